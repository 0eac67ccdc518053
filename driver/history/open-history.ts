import { FanfoldError } from "../../shared/errors.js";
import { preview } from "../../shared/preview.js";
import type { ClusterOptions } from "../cloud/cluster.js";
import { parseMaster } from "../run/settings.js";
import { ClusterHistory } from "./cluster-history.js";
import type { History, RunListing } from "./history.js";
import { LocalHistory } from "./local-history.js";

/** This machine's runs, and with `--master lambda` also that cluster's. AWS is not asked otherwise. */
export async function openHistory(options: ClusterOptions): Promise<History> {
  const local = new LocalHistory();
  if (parseMaster(options.master).kind === "local") return local;
  const { CloudHistory } = await import("../cloud/history.js");
  return new ClusterHistory(local, await CloudHistory.open(options));
}

/** The run that a person named: by its id, a part of it, or as `last`. Throws unless it can be opened. */
export async function findRun(history: History, id: string): Promise<RunListing> {
  const run = id === "last" ? (await history.list(1))[0] : await history.find(id);
  if (run?.status === "unreadable") throw new FanfoldError(run.error);
  if (run) return run;
  throw new FanfoldError(
    `This machine has no run ${preview(id)}. "fanfold runs" lists its runs; for a detached or scheduled one, add --master lambda.`,
  );
}
