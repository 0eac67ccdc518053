// How a driver and a local container talk. Node's own IPC would load its modules before a container can prepare for that.
import type { Duplex } from "node:stream";
import type { Host } from "./loader.js";

/** The container's end of the socket. */
export const CHANNEL_FD = 3;

/** What comes with a request's payload, and with a response's. */
export type RequestNote = Host;
export type ResponseNote = { error?: string };

/** A message is the lengths of its note and its payload, the note as JSON, and the payload. */
const HEADER = 8;

export function sendMessage(
  socket: Duplex,
  note: RequestNote | ResponseNote,
  payload: Uint8Array = new Uint8Array(),
): void {
  const text = Buffer.from(JSON.stringify(note));
  const header = Buffer.allocUnsafe(HEADER);
  header.writeUInt32LE(payload.length, header.writeUInt32LE(text.length));
  socket.write(Buffer.concat([header, text, payload]));
}

export function onMessage<Note>(socket: Duplex, take: (note: Note, payload: Buffer) => void): void {
  let held: Buffer[] = [];
  let heldBytes = 0;
  let wanted = HEADER;
  socket.on("data", (chunk: Buffer) => {
    held.push(chunk);
    heldBytes += chunk.length;
    while (heldBytes >= wanted) {
      const bytes = held.length === 1 ? (held[0] as Buffer) : Buffer.concat(held);
      held = [bytes];
      const noteEnd = HEADER + bytes.readUInt32LE(0);
      const end = noteEnd + bytes.readUInt32LE(4);
      wanted = end;
      if (heldBytes < end) return;
      held = heldBytes > end ? [bytes.subarray(end)] : [];
      heldBytes -= end;
      wanted = HEADER;
      take(JSON.parse(bytes.toString("utf8", HEADER, noteEnd)), bytes.subarray(noteEnd, end));
    }
  });
}
