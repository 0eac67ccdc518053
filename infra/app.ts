// The app that cdk.json names.
import { fileURLToPath } from "node:url";
import { App, Duration, RemovalPolicy, Stack } from "aws-cdk-lib";
import { Architecture, Code, Function as LambdaFunction, Runtime } from "aws-cdk-lib/aws-lambda";
import { BlockPublicAccess, Bucket } from "aws-cdk-lib/aws-s3";
import { BUCKET_VARIABLE, DEFAULT_FUNCTION, LOADER_VERSION, VERSION_VARIABLE } from "../shared/protocol/loader.js";

const stack = new Stack(new App(), "Fanfold");
const bucket = new Bucket(stack, "Bucket", {
  blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
  enforceSSL: true,
  removalPolicy: RemovalPolicy.DESTROY,
  lifecycleRules: [{ expiration: Duration.days(3), abortIncompleteMultipartUploadAfter: Duration.days(1) }],
});
const executor = new LambdaFunction(stack, "Executor", {
  functionName: DEFAULT_FUNCTION,
  runtime: Runtime.NODEJS_24_X,
  architecture: Architecture.ARM_64,
  memorySize: 1769,
  timeout: Duration.minutes(15),
  code: Code.fromAsset(fileURLToPath(new URL("loader", import.meta.url))),
  handler: "index.handler",
  environment: { [BUCKET_VARIABLE]: bucket.bucketName, [VERSION_VARIABLE]: String(LOADER_VERSION) },
});
bucket.grantReadWrite(executor);
