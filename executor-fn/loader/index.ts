// The deployed function. It knows nothing of tasks: it fetches code by its hash, and calls it.
import { createRequire } from "node:module";
import { join } from "node:path";
import { createContainerHome } from "../../shared/aws/container-home.js";
import { asBuffer } from "../../shared/bytes.js";
import { FanfoldError, messageOf } from "../../shared/errors.js";
import {
  type Handler,
  LOADER_VERSION,
  type LoaderEvent,
  type LoaderResult,
  RUNTIME_ENTRY,
} from "../../shared/protocol/loader.js";
import { CodeCache } from "./code-cache.js";

const home = createContainerHome();
const code = new CodeCache(join(home, "code"));

export async function handler(event: LoaderEvent): Promise<LoaderResult> {
  if (event?.version !== LOADER_VERSION) {
    const error = `The deployed loader speaks version ${LOADER_VERSION}, not ${event?.version}. Deploy again with this release of Fanfold.`;
    return { error, retryable: false };
  }
  try {
    const [runtime, jobFolder] = (await code.foldersOf([event.runtime, event.job])) as [string, string];
    const { handle } = createRequire(import.meta.url)(join(runtime, RUNTIME_ENTRY)) as { handle: Handler };
    const memoryMb = Number(process.env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE);
    const host = { jobFolder, tempFolder: home, memoryMb, requests: code.takeRequestCounts() };
    const response = await handle(Buffer.from(event.payload, "base64"), host);
    return { payload: asBuffer(response).toString("base64") };
  } catch (error) {
    // The runtime has its own copy of the class, so the name decides.
    return { error: messageOf(error), retryable: (error as Error)?.name !== FanfoldError.name };
  }
}
