// What Lambda's Node runtime does around a handler: JSON in, JSON out, and death on a stray error.
import { pathToFileURL } from "node:url";

for (const event of ["uncaughtException", "unhandledRejection"]) process.on(event, () => process.exit(128));
process.on("disconnect", () => process.exit());
const loading = import(pathToFileURL(process.argv[2]).href);

process.on("message", async ({ event, deadline, requestId }) => {
  const context = {
    awsRequestId: requestId,
    functionName: process.env.AWS_LAMBDA_FUNCTION_NAME,
    getRemainingTimeInMillis: () => deadline - Date.now(),
  };
  try {
    process.send({ body: JSON.stringify((await (await loading).handler(JSON.parse(event), context)) ?? null) });
  } catch (error) {
    process.send({ errorType: error.name, errorMessage: error.message });
  }
});
