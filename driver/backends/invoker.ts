import { InvokeCommand, type InvokeCommandOutput, LambdaClient } from "@aws-sdk/client-lambda";
import { type AwsSettings, clientConfig } from "../../shared/aws/client-config.js";

/** The SDK's own light form of an AbortSignal. Node's is slow to make. */
interface Abortion {
  aborted: boolean;
  onabort: (() => void) | null;
}

const ABORTION = Symbol("abortion");

/** Synchronous invocations of one function, each sent exactly once, as fast as the SDK can. */
export class Invoker {
  readonly #client: LambdaClient;
  readonly #functionName: string;

  constructor(functionName: string, aws: AwsSettings, concurrency: number) {
    this.#functionName = functionName;
    // The SDK's own retries would run one attempt id several times.
    this.#client = new LambdaClient({ ...clientConfig(aws, concurrency), maxAttempts: 1 });
    const { middlewareStack, config } = this.#client;
    // These two are slow, and have nothing to do here. Signing finds its place by the name of the second.
    middlewareStack.remove("getUserAgentMiddleware");
    middlewareStack.remove("retryMiddleware");
    middlewareStack.add(
      (next) => (args) => {
        (args.request as { headers: Record<string, string> }).headers["user-agent"] = "fanfold";
        return next(args);
      },
      { name: "retryMiddleware", step: "finalizeRequest" },
    );
    // The innermost step. Giving `send` the signal would turn `cacheMiddleware` off, as any option does.
    middlewareStack.add(
      () =>
        ({ request, input }) =>
          config.requestHandler.handle(request, { abortSignal: Reflect.get(input, ABORTION) }),
      { step: "deserialize", priority: "low" },
    );
  }

  /** `abort` stops waiting for the response. The function runs on. */
  invoke(Payload: Uint8Array): { response: Promise<InvokeCommandOutput>; abort(): void } {
    const abortion: Abortion = { aborted: false, onabort: null };
    const input = { FunctionName: this.#functionName, Payload, [ABORTION]: abortion };
    return {
      response: this.#client.send(new InvokeCommand(input)),
      abort() {
        abortion.aborted = true;
        abortion.onabort?.();
      },
    };
  }

  close(): void {
    this.#client.destroy();
  }
}
