import { CustomResource, Duration, RemovalPolicy } from "aws-cdk-lib";
import { Architecture, Code } from "aws-cdk-lib/aws-lambda";
import type { RetentionDays } from "aws-cdk-lib/aws-logs";
import { BlockPublicAccess, Bucket, BucketEncryption, type IBucket } from "aws-cdk-lib/aws-s3";
import { Construct } from "constructs";
import { HISTORY_PREFIX } from "../shared/protocol/cluster.js";
import { CODE_PREFIX, SCRATCH_PREFIX } from "../shared/protocol/loader.js";
import { EMPTIER_ACCESS } from "./access.js";
import { acknowledge } from "./acknowledge.js";
import type { EmptierProperties } from "./emptier/index.js";
import { FunctionRole } from "./function-role.js";
import { grantAccess } from "./grant-access.js";
import { builtCode, nodeFunction } from "./node-function.js";

interface ClusterBucketProps {
  scratchRetention: Duration;
  historyRetention: Duration;
  logRetention: RetentionDays;
  removalPolicy: RemovalPolicy;
  accessLogsBucket: IBucket | undefined;
}

/** The bucket for scratch data, code and history. A scheduled job's code is in its function, so no rule expires it. */
export class ClusterBucket extends Construct {
  readonly bucket: Bucket;

  constructor(scope: Construct, id: string, props: ClusterBucketProps) {
    super(scope, id);
    const { scratchRetention, historyRetention, removalPolicy, accessLogsBucket } = props;
    const expire = (id: string, expiration: Duration) => ({ id, prefix: `${id}/`, expiration });
    this.bucket = new Bucket(this, "Bucket", {
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      encryption: BucketEncryption.S3_MANAGED,
      enforceSSL: true,
      removalPolicy,
      serverAccessLogsBucket: accessLogsBucket,
      lifecycleRules: [
        expire(SCRATCH_PREFIX, scratchRetention),
        expire(CODE_PREFIX, scratchRetention),
        expire(HISTORY_PREFIX, historyRetention),
        { id: "open-uploads", abortIncompleteMultipartUploadAfter: Duration.days(1) },
      ],
    });
    if (!accessLogsBucket) {
      acknowledge(this.bucket, "S1", "A shuffle would log a line for each block. Set accessLogsBucket to log them.");
    }
    this.#emptyOnRemoval(props);
  }

  /** CloudFormation deletes only an empty bucket. The CDK's `autoDeleteObjects` would bring wildcard actions. */
  #emptyOnRemoval({ removalPolicy, logRetention }: ClusterBucketProps): void {
    const { role, logGroup } = new FunctionRole(this, "EmptierRole", { retention: logRetention });
    grantAccess(role, this.bucket, EMPTIER_ACCESS);
    const emptier = nodeFunction(this, "Emptier", {
      description: "Empties a Fanfold cluster's bucket when its stack is destroyed",
      architecture: Architecture.ARM_64,
      code: Code.fromAsset(builtCode("emptier")),
      memorySize: 1024,
      timeout: Duration.minutes(15),
      role,
      logGroup,
    });
    // It stays when the bucket is retained: taking it out of the template would be its signal to delete.
    const properties: EmptierProperties = {
      Bucket: this.bucket.bucketName,
      OnDelete: removalPolicy === RemovalPolicy.DESTROY ? "empty" : "keep",
    };
    new CustomResource(this, "Emptying", {
      resourceType: "Custom::FanfoldEmptying",
      serviceToken: emptier.functionArn,
      serviceTimeout: Duration.minutes(20),
      properties,
    });
  }
}
