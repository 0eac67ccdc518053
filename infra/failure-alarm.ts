import { Aws, Duration, Resource } from "aws-cdk-lib";
import { Alarm, type IMetric, MathExpression, TreatMissingData } from "aws-cdk-lib/aws-cloudwatch";
import { SnsAction } from "aws-cdk-lib/aws-cloudwatch-actions";
import { ServicePrincipal } from "aws-cdk-lib/aws-iam";
import type { IFunction } from "aws-cdk-lib/aws-lambda";
import type { ITopic } from "aws-cdk-lib/aws-sns";
import type { IQueue } from "aws-cdk-lib/aws-sqs";
import type { Construct } from "constructs";

interface FailureAlarmProps {
  /** Which runs it watches, as a sentence's subject. */
  subject: string;
  driver: IFunction;
  deadLetters?: IQueue;
  topic: ITopic | undefined;
}

/** Goes off when a driver fails, is killed, or is never started. */
export function failureAlarm(scope: Construct, { subject, driver, deadLetters, topic }: FailureAlarmProps): Alarm {
  const usingMetrics: Record<string, IMetric> = {
    failed: driver.metricErrors(),
    dropped: driver.metric("AsyncEventsDropped", { statistic: "Sum" }),
    ...(deadLetters && { undelivered: deadLetters.metricNumberOfMessagesSent() }),
  };
  const expression = Object.keys(usingMetrics)
    .map((name) => `FILL(${name}, 0)`)
    .join(" + ");
  const alarm = new Alarm(scope, "Alarm", {
    alarmDescription: `${subject} failed, or did not start. See \`fanfold runs --master lambda\`.`,
    metric: new MathExpression({ expression, usingMetrics, label: "Failures", period: Duration.minutes(5) }),
    threshold: 1,
    // Lambda dates an error by its invocation's start, up to 15 minutes before it is reported.
    evaluationPeriods: 5,
    datapointsToAlarm: 1,
    treatMissingData: TreatMissingData.NOT_BREACHING,
  });
  if (topic) {
    alarm.addAlarmAction(new SnsAction(topic));
    // A topic with any policy of its own, as `enforceSSL` gives it, no longer has the default that lets alarms in.
    const conditions = { StringEquals: { "aws:SourceAccount": Aws.ACCOUNT_ID } };
    if (Resource.isOwnedResource(topic))
      topic.grantPublish(new ServicePrincipal("cloudwatch.amazonaws.com", { conditions }));
  }
  return alarm;
}
