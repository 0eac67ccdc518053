// Finds `rows.push(row)` and `counts[key]++` on a captured variable that the code around the closure goes on to read.
import type { AnyNode } from "acorn";
import type { Variable } from "eslint-scope";
import type { Capture } from "../../shared/closures/sites.js";
import { contains, keyName, type Span } from "./syntax.js";

const CHANGING_METHODS = new Set<string | undefined>(["push", "unshift", "add", "set"]);

/** The name whose value `node` changes in place, and how. */
export function changeAt(node: AnyNode): [name: AnyNode, how: NonNullable<Capture["changed"]>] | undefined {
  if (node.type === "CallExpression" && node.callee.type === "MemberExpression") {
    const { object, property, computed } = node.callee;
    const isChanging = object.type === "Identifier" && CHANGING_METHODS.has(keyName({ key: property, computed }));
    return isChanging ? [object, "method"] : undefined;
  }
  let target: AnyNode | undefined;
  if (node.type === "AssignmentExpression") target = node.left;
  else if (node.type === "UpdateExpression") target = node.argument;
  if (target?.type !== "MemberExpression") return undefined;
  while (target.type === "MemberExpression") target = target.object;
  return target.type === "Identifier" ? [target, "property"] : undefined;
}

/** Whether a function that `closure` is written in reads the variable further down. Other closures may be a task's. */
export function isReadAfter({ references }: Variable, closure: Span): boolean {
  return references.some(
    (use) =>
      use.isRead() &&
      (use.identifier as unknown as Span).start >= closure.end &&
      contains(use.from.variableScope.block as unknown as Span, closure),
  );
}
