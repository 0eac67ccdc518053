import type { InvokeCommand, InvokeCommandOutput, LambdaClient } from "@aws-sdk/client-lambda";

export type AbortableInvoke = (command: InvokeCommand, signal: AbortSignal) => Promise<InvokeCommandOutput>;

/**
 * Lets a client's calls be aborted. Giving `send` the signal would do that too, but any option turns
 * `cacheMiddleware` off, and the SDK then builds its whole stack anew for each call.
 */
export function abortableCalls(client: LambdaClient): AbortableInvoke {
  /** By a command's input, and then by the HTTP request that is made from it. */
  const signals = new WeakMap<object, AbortSignal | undefined>();
  client.middlewareStack.add(
    (next) => (args) => {
      signals.set(args.request as object, signals.get(args.input));
      return next(args);
    },
    { step: "deserialize", priority: "low" },
  );
  const handler = client.config.requestHandler;
  const handle = handler.handle.bind(handler);
  handler.handle = (request, options) => handle(request, { ...options, abortSignal: signals.get(request) });
  return (command, signal) => {
    signals.set(command.input, signal);
    return client.send(command);
  };
}
