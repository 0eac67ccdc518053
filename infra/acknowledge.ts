// Tells cdk-nag why a finding is as it must be. It needs only the CDK's own API, and does nothing without cdk-nag.
import { Stack, Validations } from "aws-cdk-lib";
import type { IGrantable } from "aws-cdk-lib/aws-iam";
import { Construct, type IConstruct } from "constructs";

export function acknowledge(construct: IConstruct, rule: string, reason: string): void {
  Validations.of(construct).acknowledge({ id: `AwsSolutions-${rule}`, reason });
}

/** For this one resource alone, so that any other wildcard of the principal is still reported. */
export function acknowledgeWildcard(grantee: IGrantable, resource: string, reason: string): void {
  // A function's statements go to its role. A policy holds its own.
  const holder = ([grantee.grantPrincipal, grantee] as unknown[]).find(Construct.isConstruct);
  if (!holder) return;
  const finding = (): string => `IAM5[Resource::${asReported(Stack.of(holder).resolve(resource))}]`;
  const early = finding();
  acknowledge(holder, early, reason);
  // A reference to another stack gets its name only at synth, just before validation.
  holder.node.addValidation({
    validate() {
      if (finding() !== early) acknowledge(holder, finding(), reason);
      return [];
    },
  });
}

/** A template's value as cdk-nag spells it in a finding. */
function asReported(value: unknown): string {
  if (typeof value === "string") return value;
  const [name, argument] = Object.entries(value as object)[0] as [string, unknown];
  if (name === "Fn::Join") {
    const [separator, parts] = argument as [string, unknown[]];
    return parts.map(asReported).join(separator);
  }
  if (name === "Fn::ImportValue") return asReported(argument);
  return name === "Ref" || name === "Fn::GetAtt" ? `<${[argument].flat().join(".")}>` : JSON.stringify(value);
}
