// The AWS SDK at its best: one ready payload, invoked again and again, with no look at the response.
import { readFileSync } from "node:fs";
import { InvokeCommand, LambdaClient } from "@aws-sdk/client-lambda";

const [eventFile, calls, concurrency] = process.argv.slice(2);
const Payload = readFileSync(eventFile);
const requestHandler = { httpAgent: { maxSockets: Number(concurrency), keepAlive: true } };
const client = new LambdaClient({ maxAttempts: 1, cacheMiddleware: true, requestHandler });

const started = performance.now();
let sent = 0;
let answer = 0;
async function loop() {
  while (sent++ < Number(calls)) {
    await client.send(new InvokeCommand({ FunctionName: "fanfold-executor", Payload }));
    answer++;
  }
}
await Promise.all(Array.from({ length: Number(concurrency) }, loop));
console.log(JSON.stringify({ seconds: (performance.now() - started) / 1000, answer }));
client.destroy();
