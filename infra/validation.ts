// Mistakes are refused at synth, where they cost seconds, rather than by a deploy or a run at night.
import { type Duration, Token } from "aws-cdk-lib";
import type { IConstruct } from "constructs";
import { FanfoldError } from "../shared/errors.js";
import { preview } from "../shared/preview.js";
import type { FunctionSize } from "./cluster-props.js";

export function refuse(construct: IConstruct, message: string): never {
  throw new FanfoldError(`${construct.node.path}: ${message}`);
}

/** A name becomes part of a function's, which has at most 64 characters. */
export function checkName(construct: IConstruct, property: string, name: string, longest: number): void {
  if (typeof name === "string" && /^[\w-]+$/.test(name) && name.length <= longest) return;
  refuse(construct, `${property} must be 1 to ${longest} letters, digits, - or _, not ${preview(name)}.`);
}

export function checkSize(construct: IConstruct, { memorySize }: FunctionSize): void {
  if (memorySize === undefined || Token.isUnresolved(memorySize)) return;
  if (Number.isInteger(memorySize) && memorySize >= 256 && memorySize <= 10_240) return;
  refuse(construct, `memorySize must be a whole number of MB from 256 to 10240, not ${preview(memorySize)}.`);
}

export function wholeDays(construct: IConstruct, property: string, duration: Duration): Duration {
  const days = duration.toDays({ integral: false });
  if (Number.isInteger(days) && days >= 1) return duration;
  return refuse(
    construct,
    `${property} must be one or more whole days, as S3 counts, not ${duration.toHumanString()}.`,
  );
}
