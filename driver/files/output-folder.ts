import pMap from "p-map";
import { FanfoldError } from "../../shared/errors.js";
import type { StagedFile } from "../../shared/protocol/files.js";
import type { Run } from "../run/run.js";
import { listAll, locationOf } from "./listing.js";

/** The folder that a save writes. Only the driver writes to it, and only the parts of accepted attempts. */
export class OutputFolder {
  readonly #location: string;
  readonly #mode: "error" | "overwrite";
  readonly #run: Run;

  constructor(path: string, mode: "error" | "overwrite", run: Run) {
    this.#location = locationOf(path);
    this.#mode = mode;
    this.#run = run;
  }

  /** Refuses a folder that must not be written. Returns the locations of the files that the save replaces. */
  async check(): Promise<string[]> {
    const { storage } = this.#run;
    const existing = await listAll(storage, `${this.#location}/`);
    if ((await storage.stat(this.#location)) || (existing.length > 0 && this.#mode === "error")) {
      throw new FanfoldError(
        `The output ${this.#location} already exists. Choose another path, or pass { mode: "overwrite" }.`,
      );
    }
    const foreign = existing.find(
      ({ location }) => !/^(_SUCCESS|part-\d+[\w.]*)$/.test(location.slice(this.#location.length + 1)),
    );
    if (foreign) throw new FanfoldError(`${foreign.location} is not job output, so its folder is not overwritten.`);
    return existing.map(({ location }) => location);
  }

  async commit(parts: StagedFile[]): Promise<void> {
    const { storage } = this.#run;
    await storage.delete(await this.check());
    await pMap(parts, (part) => storage.copy({ ...part, version: "" }, `${this.#location}/${part.name}`), {
      concurrency: 16,
    });
    await storage.write(`${this.#location}/_SUCCESS`, new Uint8Array());
  }
}
