import { RemovalPolicy } from "aws-cdk-lib";
import { Effect, PolicyStatement, Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { LogGroup, type RetentionDays } from "aws-cdk-lib/aws-logs";
import { Construct } from "constructs";
import { acknowledgeWildcard } from "./acknowledge.js";

const NETWORK_ACTIONS = [
  "ec2:AssignPrivateIpAddresses",
  "ec2:CreateNetworkInterface",
  "ec2:DeleteNetworkInterface",
  "ec2:DescribeNetworkInterfaces",
  "ec2:DescribeSubnets",
  "ec2:UnassignPrivateIpAddresses",
];

interface FunctionRoleProps {
  retention: RetentionDays;
  removalPolicy?: RemovalPolicy;
  inVpc?: boolean;
}

/** A function's role and log group. AWS's managed policies would let it write to every log group of the account. */
export class FunctionRole extends Construct {
  readonly role: Role;
  readonly logGroup: LogGroup;

  constructor(scope: Construct, id: string, props: FunctionRoleProps) {
    super(scope, id);
    const { retention, removalPolicy = RemovalPolicy.DESTROY } = props;
    this.role = new Role(this, "Role", { assumedBy: new ServicePrincipal("lambda.amazonaws.com") });
    this.logGroup = new LogGroup(this, "Logs", { retention, removalPolicy });
    this.logGroup.grantWrite(this.role);
    if (props.inVpc) this.#allowNetworkInterfaces();
  }

  #allowNetworkInterfaces(): void {
    const everywhere = { actions: NETWORK_ACTIONS, resources: ["*"] };
    this.role.addToPolicy(new PolicyStatement(everywhere));
    acknowledgeWildcard(this.role, "*", "Lambda requires its network interface actions on all resources.");
    // They are for Lambda itself. Only calls from the function's code carry this key.
    const fromCode = { Null: { "lambda:SourceFunctionArn": "false" } };
    this.role.addToPolicy(new PolicyStatement({ ...everywhere, effect: Effect.DENY, conditions: fromCode }));
  }
}
