/** The same memory as a Buffer. `Buffer.from(bytes)` would copy it. */
export const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
