// A new container's first invocation: it loads the loader, which fetches the runtime and the job, and runs one task.
import { readFileSync } from "node:fs";

const { handler } = await import("../../dist/loader/index.mjs");
const context = { getRemainingTimeInMillis: () => 60_000 };
const response = await handler(JSON.parse(readFileSync(process.argv[2], "utf8")), context);
if (!response.payload) throw new Error(response.error);
process.stdout.write(`${JSON.stringify({ response })}\n`, () => process.exit());
