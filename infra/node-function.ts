import { fileURLToPath } from "node:url";
import { type FunctionProps, Function as LambdaFunction, Runtime } from "aws-cdk-lib/aws-lambda";
import type { Construct } from "constructs";
import { acknowledge } from "./acknowledge.js";

export type NodeFunctionProps = Omit<FunctionProps, "runtime" | "handler">;

/** The folder of a function's built code. The build puts them beside the constructs. */
export const builtCode = (name: "loader" | "driver-function" | "emptier"): string =>
  fileURLToPath(new URL(name, import.meta.url));

/** A function of Fanfold's own. */
export function nodeFunction(scope: Construct, id: string, props: NodeFunctionProps): LambdaFunction {
  const created = new LambdaFunction(scope, id, { ...props, runtime: Runtime.NODEJS_24_X, handler: "index.handler" });
  acknowledge(created, "L1", "Jobs run on the release of Node that Fanfold is tested on, not on whichever is newest.");
  return created;
}
