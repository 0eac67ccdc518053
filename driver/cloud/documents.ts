import { GetObjectCommand, ListObjectsV2Command, PutObjectCommand, type S3Client } from "@aws-sdk/client-s3";
import { type AwsSettings, setUpProblem, statusOf } from "../../shared/aws/client-config.js";
import { FanfoldError, messageOf } from "../../shared/errors.js";
import { HISTORY_PREFIX, type HistoryFolder } from "../../shared/protocol/cluster.js";
import { createS3Client, MOST_RETRIES, pauseBeforeRetry } from "../../shared/storage/s3-client.js";

export type DocumentKey = `${HistoryFolder}/${string}`;

export interface Versioned<T> {
  value: T;
  version: string;
}

/** The small objects of a cluster's history, with the conditional writes by which drivers agree. */
export class Documents {
  readonly #client: S3Client;
  #clockOffset = 0;

  constructor(
    readonly bucket: string,
    aws: AwsSettings = {},
  ) {
    this.#client = createS3Client(aws);
    this.#client.middlewareStack.add(
      (next) => async (args) => {
        const reply = await next(args);
        const date = Date.parse((reply.response as { headers: Record<string, string> }).headers.date ?? "");
        if (!Number.isNaN(date)) this.#clockOffset = date - Date.now();
        return reply;
      },
      { step: "deserialize", priority: "low" },
    );
  }

  /** S3's time, to about a second, so that a laptop with a wrong clock doesn't take a live driver for lost. */
  now(): number {
    return Date.now() + this.#clockOffset;
  }

  async readText(key: DocumentKey): Promise<Versioned<string> | undefined> {
    for (let retry = 0; ; retry++) {
      const response = await this.#client.send(new GetObjectCommand(this.#object(key))).catch((error) => {
        if ((error as Error).name !== "NoSuchKey") throw this.#explained(error, "read", key);
      });
      if (!response) return undefined;
      try {
        return { value: (await response.Body?.transformToString()) ?? "", version: response.ETag ?? "" };
      } catch (error) {
        // The SDK doesn't retry a body that breaks.
        if (retry >= MOST_RETRIES) throw this.#explained(error, "read", key);
        await pauseBeforeRetry(retry);
      }
    }
  }

  async read<T>(key: DocumentKey): Promise<Versioned<T> | undefined> {
    const found = await this.readText(key);
    try {
      return found && { value: JSON.parse(found.value), version: found.version };
    } catch {
      throw new FanfoldError(`${this.#location(key)} is not what Fanfold wrote there. Delete it.`);
    }
  }

  async writeText(key: DocumentKey, text: string): Promise<void> {
    await this.#client.send(new PutObjectCommand({ ...this.#object(key), Body: text })).catch((error) => {
      throw this.#explained(error, "write", key);
    });
  }

  /**
   * Writes `value` if the document is still at version `over`, or, without that, if there is none. Returns the new
   * version, or undefined when another writer came first. Rivals must write different values: that is how a retry,
   * after a lost acknowledgement, knows its own write.
   */
  async swap(key: DocumentKey, value: unknown, over?: string): Promise<string | undefined> {
    const Body = JSON.stringify(value);
    const condition = over === undefined ? { IfNoneMatch: "*" } : { IfMatch: over };
    for (let retry = 0; ; retry++) {
      try {
        return (await this.#client.send(new PutObjectCommand({ ...this.#object(key), Body, ...condition }))).ETag ?? "";
      } catch (error) {
        if (statusOf(error) === 412 || (error as Error).name === "NoSuchKey") {
          const found = await this.readText(key);
          return found?.value === Body ? found.version : undefined;
        }
        // 409 is a race that neither writer may have won.
        if (statusOf(error) !== 409 || retry >= MOST_RETRIES) throw this.#explained(error, "write", key);
        await pauseBeforeRetry(retry);
      }
    }
  }

  /** What follows `prefix` in each key that starts with it, in order. */
  async list(prefix: DocumentKey): Promise<string[]> {
    const { Bucket, Key: Prefix } = this.#object(prefix);
    const names: string[] = [];
    let ContinuationToken: string | undefined;
    do {
      const command = new ListObjectsV2Command({ Bucket, Prefix, ContinuationToken });
      const page = await this.#client.send(command).catch((error) => {
        throw this.#explained(error, "list", prefix);
      });
      for (const { Key = "" } of page.Contents ?? []) names.push(Key.slice(Prefix.length));
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
    return names;
  }

  close(): void {
    this.#client.destroy();
  }

  #object(key: DocumentKey): { Bucket: string; Key: string } {
    return { Bucket: this.bucket, Key: `${HISTORY_PREFIX}/${key}` };
  }

  #location(key: DocumentKey): string {
    return `s3://${this.bucket}/${this.#object(key).Key}`;
  }

  #explained(error: unknown, verb: string, key: DocumentKey): FanfoldError {
    const what = `${verb} ${this.#location(key)}`;
    const denied = `Access was denied to ${what}. Have your role passed to the cluster's grantSubmit.`;
    const failed = `S3 failed to ${what}: ${(error as Error).name}: ${messageOf(error)}`;
    return new FanfoldError(setUpProblem(error) ?? (statusOf(error) === 403 ? denied : failed));
  }
}
