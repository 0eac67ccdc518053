// Lambda and S3 on loopback. One real invocation is recorded, and its response is the answer to all that follow.
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { offlineAws } from "../../test/support/aws/offline.mjs";
import { fanfold, node, scratch } from "../harness/engines.mjs";
import { measure } from "../harness/measure.mjs";
import { compiled, inCache, inProject } from "../harness/places.mjs";

const BUCKET = "bench";

export async function startNoOpLambda() {
  const { S3StandIn } = await import((await compiled("test/support/aws/s3.ts")).url);
  const protocol = await import((await compiled("shared/protocol/loader.ts")).url);
  const Variables = { [protocol.BUCKET_VARIABLE]: BUCKET, [protocol.VERSION_VARIABLE]: `${protocol.LOADER_VERSION}` };
  const configuration = JSON.stringify({ MemorySize: 1769, Timeout: 60, Environment: { Variables } });
  const eventFile = inCache("event.json");
  const s3 = await new S3StandIn().start();
  s3.buckets.add(BUCKET);

  let recorded;
  async function record(request) {
    writeFileSync(eventFile, await buffer(request));
    const { response } = await measure(coldStart, scratch);
    recorded = { body: JSON.stringify(response), objects: new Map(s3.objects) };
  }
  const server = createServer((request, response) => {
    const send = (body, status = 200) => response.writeHead(status, { "content-type": "application/json" }).end(body);
    if (!request.url.includes("/invocations")) send(configuration);
    else if (recorded) request.resume().on("end", () => send(recorded.body));
    else {
      record(request).then(
        () => send(recorded.body),
        (error) => send(JSON.stringify({ error: error.message, retryable: false })),
      );
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const close = () => {
    server.close().closeAllConnections();
    s3.close();
  };

  const env = offlineAws(`http://127.0.0.1:${server.address().port}`, s3.url);
  const ofContainer = { ...env, ...Variables, AWS_LAMBDA_FUNCTION_MEMORY_SIZE: "1769", TMPDIR: scratch };
  const coldStart = node([inProject("bench/lambda/cold-start.mjs"), eventFile], ofContainer);
  mkdirSync(scratch, { recursive: true });
  await measure(fanfold("empty-tasks", [1], { options: ["--master", "lambda"], env }), scratch).catch((error) => {
    close();
    throw error;
  });
  // The run deleted its code as it ended.
  for (const [path, object] of recorded.objects) s3.objects.set(path, object);
  const sizeOf = ({ key }) => s3.objects.get(`${BUCKET}/${key}`).body.length;
  return { env, eventFile, coldStart, sizeOf, close };
}
