import { Grant, type IGrantable } from "aws-cdk-lib/aws-iam";
import type { IBucket } from "aws-cdk-lib/aws-s3";
import type { Access } from "./access.js";
import { acknowledgeWildcard } from "./acknowledge.js";

/** Also grants the bucket's KMS key, where the CDK knows of one. */
export function grantAccess(grantee: IGrantable, bucket: IBucket, access: Access): void {
  const grant = (actions: string[], resourceArns: string[]) =>
    Grant.addToPrincipalOrResource({ grantee, actions, resourceArns, resource: bucket });
  grant(access.bucket, [bucket.bucketArn]);
  for (const [actions, prefixes] of access.objects) {
    const arns = prefixes.map((prefix) => bucket.arnForObjects(`${prefix}*`));
    grant(actions, arns);
    for (const arn of arns)
      acknowledgeWildcard(grantee, arn, "Runs name their objects, so a grant can name only a folder.");
    const writes = actions.includes("s3:PutObject");
    bucket.encryptionKey?.grant(grantee, "kms:Decrypt", ...(writes ? ["kms:GenerateDataKey"] : []));
  }
}
