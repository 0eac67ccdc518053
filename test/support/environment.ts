// Runs before each test file. No AWS client that a test starts can reach anything but this machine.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll } from "vitest";
import { offlineAws } from "./aws/offline.mjs";

for (const name of Object.keys(process.env)) if (name.startsWith("AWS_")) delete process.env[name];
const home = mkdtempSync(join(tmpdir(), "fanfold-test-"));
// Port 9 refuses. A test that wants AWS calls useAws().
Object.assign(process.env, offlineAws("http://127.0.0.1:9"), { FANFOLD_HOME: home });
afterAll(() => rmSync(home, { recursive: true, force: true }));

fc.configureGlobal({ seed: Number(process.env.SEED ?? 20261221) });
