import type { StagedFile } from "../../shared/protocol/files.js";
import { OutputFolder } from "../files/output-folder.js";
import type { RddNode } from "../planner/node.js";
import { Actions } from "./actions.js";
import { badArgument } from "./arguments.js";
import type { GraphBuilder } from "./graph.js";

/** Options of the `saveAs…` actions. */
export interface SaveOptions {
  /** What to do when the folder exists. `overwrite` replaces only a folder of job output. @default "error" */
  mode?: "error" | "overwrite";
  /** Compresses each part, and adds `.gz` to its name. */
  compression?: "gzip";
}

/** Actions that write a folder, local or `s3://`: `part-00000`, ..., then an empty `_SUCCESS`. */
export abstract class Saves<T> extends Actions<T> {
  /** Writes a line for each row. A row that isn't a string is written as JSON. */
  saveAsTextFile(path: string, options: SaveOptions = {}): Promise<void> {
    return this.save("saveAsTextFile", path, options, (graph) =>
      graph.step(this.node, "writeText", { compression: options.compression }),
    );
  }

  /** @internal `write` gives a node whose rows are the {@link StagedFile}s. */
  protected save(
    method: string,
    path: string,
    options: SaveOptions,
    write: (graph: GraphBuilder) => RddNode,
  ): Promise<void> {
    return this.act(method, async (action, graph) => {
      const { mode = "error", compression } = options;
      if (typeof path !== "string" || path === "") throw badArgument(graph.site, "the path", "a folder's path", path);
      if (mode !== "error" && mode !== "overwrite")
        throw badArgument(graph.site, "mode", '"error" or "overwrite"', mode);
      if (compression !== undefined && compression !== "gzip")
        throw badArgument(graph.site, "compression", '"gzip"', compression);

      const writer = write(graph);
      const folder = new OutputFolder(path, mode, this.run);
      await action.layoutOf(writer);
      await folder.check();
      await folder.commit((await action.compute(writer)).flat() as StagedFile[]);
    });
  }
}
