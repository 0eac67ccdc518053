import { Readable } from "node:stream";
import {
  AbortMultipartUploadCommand,
  CopyObjectCommand,
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListMultipartUploadsCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
} from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { type AwsSettings, setUpProblem, statusOf } from "../aws/client-config.js";
import { FanfoldError, messageOf } from "../errors.js";
import { createS3Client, MOST_RETRIES, pauseBeforeRetry, type RequestCounts } from "./s3-client.js";
import {
  type Body,
  ChangedError,
  type Entry,
  MissingError,
  parseS3,
  type ReadRange,
  type Store,
  UnavailableError,
} from "./store.js";

const PART_BYTES = 8 * 1024 * 1024;
const LARGEST_COPY = 5e9;
const KEYS_A_DELETE = 1000;

function explained(error: unknown, verb: string, location: string): Error {
  const status = statusOf(error);
  const problem = setUpProblem(error);
  const { name } = error as Error;
  if (problem) return new FanfoldError(problem);
  if (name === "NoSuchBucket") return new FanfoldError(`The bucket of ${location} does not exist. Check its name.`);
  if (status === 404) return new MissingError(location);
  if (status === 412) return new ChangedError(location);
  if (status === 403) {
    return new FanfoldError(
      `Access was denied to ${verb} ${location}. Grant the bucket to the cluster when you deploy it, and check your own access.`,
    );
  }
  const message = `S3 failed to ${verb} ${location}: ${name}: ${messageOf(error)}`;
  const permanent = status !== undefined && status >= 300 && status < 500 && ![408, 409, 429].includes(status);
  return permanent && name !== "RequestTimeout" ? new FanfoldError(message) : new UnavailableError(message);
}

const failingTo =
  (verb: string, location: string) =>
  (error: unknown): never => {
    throw explained(error, verb, location);
  };

/** S3, through the SDK. */
export class S3Store implements Store {
  readonly #client: S3Client;

  constructor(settings: AwsSettings, counts: RequestCounts) {
    this.#client = createS3Client(settings, counts);
  }

  /** The SDK doesn't retry a body that breaks, so this asks again for the rest of the same version. */
  async *stream(location: string, { start = 0, end, version }: ReadRange = {}): AsyncGenerator<Uint8Array> {
    let position = start;
    let etag = version;
    for (let retry = 0; end === undefined || position < end; retry++) {
      const Range =
        position > 0 || end !== undefined ? `bytes=${position}-${end === undefined ? "" : end - 1}` : undefined;
      const response = await this.#client
        .send(new GetObjectCommand({ ...parseS3(location), Range, IfMatch: etag }))
        .catch((error) => {
          if (statusOf(error) === 416) return undefined;
          throw version && statusOf(error) === 404 ? new ChangedError(location) : explained(error, "read", location);
        });
      if (!response) return;
      etag = response.ETag;
      const body = response.Body as Readable;
      const expected = position + (response.ContentLength ?? 0);
      try {
        for await (const chunk of body) {
          position += chunk.length;
          retry = 0;
          yield chunk;
        }
        if (position >= expected) return;
        throw new Error("The body was cut short.");
      } catch (error) {
        if (position >= expected) return;
        if (retry >= MOST_RETRIES) throw explained(error, "read", location);
        await pauseBeforeRetry(retry);
      } finally {
        // An unread body holds its socket for ever.
        body.destroy();
      }
    }
  }

  async write(location: string, body: Body): Promise<void> {
    const failing = failingTo("write", location);
    if (body instanceof Uint8Array) {
      await this.#client.send(new PutObjectCommand({ ...parseS3(location), Body: body })).catch(failing);
      return;
    }
    let bodyFailure: { error: unknown } | undefined;
    async function* watched(): AsyncGenerator<Uint8Array> {
      try {
        yield* body as AsyncIterable<Uint8Array>;
      } catch (error) {
        bodyFailure = { error };
        throw error;
      }
    }
    const Body = Readable.from(watched(), { objectMode: false });
    const params = { ...parseS3(location), Body };
    try {
      await new Upload({ client: this.#client, params, partSize: PART_BYTES, queueSize: 2 }).done();
    } catch (error) {
      Body.destroy();
      throw bodyFailure ? bodyFailure.error : explained(error, "write", location);
    }
  }

  async stat(location: string): Promise<Entry | undefined> {
    if (parseS3(location).Key === "") return undefined;
    try {
      const { ContentLength = 0, ETag = "" } = await this.#client.send(new HeadObjectCommand(parseS3(location)));
      return { location, size: ContentLength, version: ETag };
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      throw explained(error, "read", location);
    }
  }

  async *list(prefix: string): AsyncGenerator<Entry> {
    const { Bucket, Key: Prefix } = parseS3(prefix);
    let ContinuationToken: string | undefined;
    do {
      const page = await this.#client
        .send(new ListObjectsV2Command({ Bucket, Prefix, ContinuationToken }))
        .catch(failingTo("list", prefix));
      for (const { Key = "", Size = 0, ETag = "" } of page.Contents ?? []) {
        // The console makes an empty object for each "folder".
        if (!Key.endsWith("/")) yield { location: `s3://${Bucket}/${Key}`, size: Size, version: ETag };
      }
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
  }

  /** The locations must be in one bucket. */
  async delete(locations: string[]): Promise<void> {
    for (let first = 0; first < locations.length; first += KEYS_A_DELETE) {
      const { Bucket } = parseS3(locations[first] as string);
      let Objects = locations.slice(first, first + KEYS_A_DELETE).map((location) => ({ Key: parseS3(location).Key }));
      for (let retry = 0; ; retry++) {
        // Failures come inside a 200.
        const { Errors = [] } = await this.#client
          .send(new DeleteObjectsCommand({ Bucket, Delete: { Objects, Quiet: true } }))
          .catch(failingTo("delete", locations[first] as string));
        const [failure] = Errors;
        if (!failure) break;
        if (retry >= MOST_RETRIES || failure.Code === "AccessDenied") {
          throw new FanfoldError(`Cannot delete s3://${Bucket}/${failure.Key}: ${failure.Code}.`);
        }
        Objects = Errors.map(({ Key = "" }) => ({ Key }));
        await pauseBeforeRetry(retry);
      }
    }
  }

  async deleteFolder(location: string): Promise<void> {
    const locations: string[] = [];
    for await (const entry of this.list(`${location}/`)) locations.push(entry.location);
    await Promise.all([
      this.delete(locations),
      this.#abortUploads(`${location}/`).catch(failingTo("delete", location)),
    ]);
  }

  async #abortUploads(prefix: string): Promise<void> {
    const { Bucket, Key: Prefix } = parseS3(prefix);
    for (let more = true; more; ) {
      const { Uploads = [], IsTruncated } = await this.#client.send(
        new ListMultipartUploadsCommand({ Bucket, Prefix }),
      );
      await Promise.all(
        Uploads.map(({ Key, UploadId }) =>
          this.#client.send(new AbortMultipartUploadCommand({ Bucket, Key, UploadId })).catch((error) => {
            if (statusOf(error) !== 404) throw error;
          }),
        ),
      );
      more = IsTruncated === true;
    }
  }

  async copy(from: Entry, to: string): Promise<void> {
    if (from.size > LARGEST_COPY) return this.write(to, this.stream(from.location));
    const CopySource = from.location.slice("s3://".length).split("/").map(encodeURIComponent).join("/");
    await this.#client.send(new CopyObjectCommand({ ...parseS3(to), CopySource })).catch((error) => {
      throw statusOf(error) === 404 ? explained(error, "read", from.location) : explained(error, "write", to);
    });
  }

  close(): void {
    this.#client.destroy();
  }
}
