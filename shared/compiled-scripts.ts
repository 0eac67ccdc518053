import { mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";
import { Script } from "node:vm";

/**
 * Runs CommonJS files with the bytecode that an earlier start left, since compiling is a third of a short run's time.
 * Node's own `enableCompileCache` needs Node 22. Where nothing can be kept, every start compiles.
 */
export class CompiledScripts {
  readonly #folder: string;
  /** Those that had no bytecode, by where it belongs. */
  readonly #compiled = new Map<string, Script>();

  constructor(cacheFolder: string) {
    this.#folder = cacheFolder;
  }

  /** Gives the file's exports. Of the packages that it requires, those in `packages` are run in the same way. */
  run<Exports>(filename: string, packages: string[] = []): Exports {
    // V8 checks its version and flags, but of the source only the length.
    const name = [basename(filename), statSync(filename).mtimeMs, process.version, process.arch].join("-");
    const path = join(this.#folder, name);
    const source = `(function (exports, require, module, __filename, __dirname) {${readFileSync(filename, "utf8")}\n})`;
    const script = new Script(source, { filename, cachedData: unlessFailing(() => readFileSync(path)) });
    if (script.cachedDataRejected !== false) this.#compiled.set(path, script);

    const require = createRequire(filename);
    const loaded = new Map<string, unknown>();
    const requireCompiled = (id: string): unknown => {
      if (packages.includes(id) && !loaded.has(id)) loaded.set(id, this.run(require.resolve(id)));
      return loaded.get(id) ?? require(id);
    };
    const module = { exports: {} };
    script.runInThisContext()(
      module.exports,
      Object.assign(requireCompiled, require),
      module,
      filename,
      dirname(filename),
    );
    return module.exports as Exports;
  }

  /** Keeps what V8 has compiled so far for later starts. Call it after typical work. */
  keep(): void {
    for (const [path, script] of this.#compiled) {
      unlessFailing(() => {
        mkdirSync(this.#folder, { recursive: true });
        // V8 trusts the bytes, so they must be whole, after a power cut too.
        writeFileSync(`${path}.${process.pid}`, script.createCachedData(), { flush: true });
        renameSync(`${path}.${process.pid}`, path);
      });
    }
    this.#compiled.clear();
  }
}

function unlessFailing<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
