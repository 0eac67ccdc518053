// A child process that plays a Lambda container: it takes one payload at a time from its driver.
import "./default-flags.js";
import { Socket } from "node:net";
import { fileURLToPath } from "node:url";
import { CompiledScripts } from "../shared/compiled-scripts.js";
import { messageOf } from "../shared/errors.js";
import { CHANNEL_FD, onMessage, type RequestNote, sendMessage } from "../shared/protocol/channel.js";
import { type Handler, RUNTIME_ENTRY } from "../shared/protocol/loader.js";

const built = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

const scripts = new CompiledScripts(built("../compiled"));
const { handle } = scripts.run<{ handle: Handler }>(built(RUNTIME_ENTRY));

const driver = new Socket({ fd: CHANNEL_FD });
driver.on("error", () => {}).on("close", () => process.exit());
onMessage<RequestNote>(driver, async (host, payload) => {
  try {
    const response = await handle(payload, host);
    // Before the reply, since the driver may end this process as soon as it has that.
    scripts.keep();
    sendMessage(driver, {}, response);
  } catch (error) {
    sendMessage(driver, { error: messageOf(error) });
  }
});
