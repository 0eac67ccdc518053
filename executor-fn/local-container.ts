// A child process that plays a Lambda container: it takes one payload at a time from its driver.
import { messageOf } from "../shared/errors.js";
import type { Host } from "../shared/protocol/loader.js";
import { handle } from "./handler.js";

process.on("message", async ({ payload, host }: { payload: Uint8Array; host: Host }) => {
  const reply = await handle(payload, host).then(
    (response) => ({ payload: response }),
    (error) => ({ error: messageOf(error) }),
  );
  process.send?.(reply);
});
process.on("disconnect", () => process.exit());
