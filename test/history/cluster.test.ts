import { expect, test, vi } from "vitest";
import { EXECUTOR_VARIABLE } from "../../shared/protocol/cluster.js";
import { cli, inProject, jobWith, useAws } from "../support/jobs.js";
import { homeWith, storedLog, useUi } from "./logs.js";

const aws = useAws();
const startUi = useUi();

function deployDriver() {
  const executor = aws.lambda.functions.get("fanfold-executor");
  aws.lambda.functions.set("fanfold-driver", {
    ...executor,
    file: inProject("dist/driver-function/index.mjs"),
    role: "driver-function",
    timeoutSeconds: 900,
    variables: { ...executor.variables, [EXECUTOR_VARIABLE]: "fanfold-executor" },
  });
}

test("ui follows a detached run, and runs and report show it beside this machine's", { timeout: 120_000 }, async () => {
  deployDriver();
  const home = homeWith({ earlier: storedLog().replace(/"time":\d+/, '"time":1000') });
  const cluster = ["--master", "lambda"];
  const job = jobWith(
    `const sum = sc.longAccumulator("sum"); await sc.range(1, 101, 1, 2).foreach((n) => sum.add(n));`,
  );
  const url = await startUi(home, cluster);
  const runId = (await cli(["submit", job, "--detach", "--concurrency", "1"], home)).stdout.trim();

  const followed = (await (await fetch(`${url}api/runs/${runId}`)).text()).trimEnd().split("\n");
  expect(followed.slice(-2).map((line) => JSON.parse(line))).toMatchObject([
    { type: "run-ended", status: "succeeded" },
    { type: "listing", listing: { runId, status: "succeeded" } },
  ]);

  const commands = [
    ["runs", "--json"],
    ["report", runId.slice(-6)],
  ];
  const [runs, report] = await Promise.all(
    commands.map(async (command) => JSON.parse((await cli([...command, ...cluster], home)).stdout)),
  );
  expect(runs).toMatchObject([
    { runId, where: "detached", tasks: 2, usd: report.cost.usd },
    { runId: "earlier", where: "lambda" },
  ]);
  expect(report.accumulators).toMatchObject([{ name: "sum", total: 5050 }]);
  expect(report.cost.lines.map(({ item }) => item)).toContain("Lambda time of the driver");
  await vi.waitFor(() => expect(aws.lambda.running).toBe(0), 30_000);
});
