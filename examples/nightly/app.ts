// A cluster and a nightly job, in one deploy. From this folder:
//
//   npx cdk deploy --context data=YOUR-BUCKET
import { App, CfnOutput, Stack } from "aws-cdk-lib";
import { Bucket } from "aws-cdk-lib/aws-s3";
import { Topic } from "aws-cdk-lib/aws-sns";
import { FanfoldCluster, ScheduledJob } from "fanfold/cdk";

const app = new App();
const stack = new Stack(app, "NightlyWords");
const data = Bucket.fromBucketName(stack, "Data", app.node.getContext("data"));
const alarms = new Topic(stack, "Alarms", { enforceSSL: true });

const cluster = new FanfoldCluster(stack, "Cluster", { clusterName: "nightly" });
cluster.grantRead(data, "texts/");
cluster.grantReadWrite(data, "counts/");

new ScheduledJob(stack, "Words", {
  cluster,
  job: "job.ts",
  jobName: "words",
  args: [data.s3UrlForObject("texts/"), data.s3UrlForObject("counts")],
  schedule: app.node.tryGetContext("schedule") ?? "cron(0 2 * * ? *)",
  timeZone: "Europe/London",
  alarmTopic: alarms,
});

new CfnOutput(stack, "Master", { value: cluster.master });
new CfnOutput(stack, "AlarmTopic", { value: alarms.topicArn, description: "Subscribe to it, to hear of failures" });
