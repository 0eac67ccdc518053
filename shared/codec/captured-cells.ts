import type { JobCode } from "../closures/job-code.js";
import type { Site } from "../closures/sites.js";
import { type TableNode, Tag, type Token } from "./table.js";

/** One closure's capture of a variable that closures assign to. */
export interface CapturedCell {
  id: string;
  name: string;
  /** The offsets, in its file, of all reads of the variable. */
  reads: number[];
  site: Site;
  token: Token;
}

/** The assignable variables that the functions and classes of a table capture. */
export function* cellsIn(nodes: TableNode[], code: JobCode): Generator<CapturedCell> {
  for (const node of nodes) {
    if (node[0] !== Tag.Function && node[0] !== Tag.Class) continue;
    const site = code.site(node[1] as string) as Site;
    const first = node[0] === Tag.Class ? 4 : 3;
    for (const [i, { name, cell }] of site.captures.entries()) {
      if (cell) yield { ...cell, name, site, token: node[first + i] };
    }
  }
}
