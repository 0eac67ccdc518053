// The few primitives that every RDD method is built from.
import type { ArgsOf, OperatorName } from "../../shared/protocol/operators.js";
import type { Partitioning } from "../../shared/protocol/plan.js";
import { arranged, changingKeys } from "../planner/layouts.js";
import type { CallSite, Layout, NodeDefinition, Planning, RddNode } from "../planner/node.js";
import type { Run } from "../run/run.js";

/** Makes the nodes for one call of an RDD method. */
export class GraphBuilder {
  readonly site: CallSite;

  constructor(
    readonly run: Run,
    method: string,
  ) {
    this.site = run.callSite(method);
  }

  /** Any node: a source when it has no parents, and a combination when it has several. */
  node<Name extends OperatorName>(definition: NodeDefinition & { operator: Name; args: ArgsOf<Name> }): RddNode {
    return { ...definition, id: this.run.nextId("rdd"), site: this.site };
  }

  /** Each partition of the result comes from the same partition of `parent`. */
  step<Name extends OperatorName>(
    parent: RddNode,
    operator: Name,
    args: ArgsOf<Name>,
    layout: NodeDefinition["layout"] = changingKeys,
  ): RddNode {
    return this.node<Name>({ operator, args, parents: [parent], layout });
  }

  /** `parent`'s rows, lying by the partitioning that `choose` gives. They are shuffled unless they already do. */
  shuffle(parent: RddNode, choose: (planning: Planning) => Partitioning | Promise<Partitioning>): RddNode {
    return this.step(parent, "concat", null, async ([layout], planning) =>
      arranged(layout as Layout, await choose(planning)),
    );
  }
}
