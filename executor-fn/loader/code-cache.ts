import { mkdir, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { FanfoldError } from "../../shared/errors.js";
import { BUCKET_VARIABLE, type CodeArchive } from "../../shared/protocol/loader.js";
import { hashOf } from "../../shared/storage/blobs.js";
import { Storage } from "../../shared/storage/storage.js";

/** Archives of code, fetched, checked and unpacked once for the container's life. */
export class CodeCache {
  readonly #root: string;
  readonly #storage = new Storage();
  readonly #folders = new Map<string, string>();

  constructor(root: string) {
    this.#root = root;
  }

  async folderOf({ key, hash }: CodeArchive): Promise<string> {
    const known = this.#folders.get(hash);
    if (known) return known;

    const location = `s3://${process.env[BUCKET_VARIABLE]}/${key}`;
    const archive = await this.#storage.read(location);
    if (hashOf(archive) !== hash) {
      throw new FanfoldError(`The code at ${location} is not what the driver stored, so it was not run.`);
    }
    const folder = join(this.#root, hash);
    await mkdir(folder, { recursive: true });
    const files = Object.entries<string>(JSON.parse(gunzipSync(archive).toString()));
    await Promise.all(files.map(([name, text]) => writeFile(join(folder, basename(name)), text)));
    this.#folders.set(hash, folder);
    return folder;
  }
}
