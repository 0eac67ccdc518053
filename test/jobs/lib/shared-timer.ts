const waiting: (() => void)[] = [];
let isOpen = false;

/** Calls back as a connection pool does: from a resource that the container's first caller opened. */
export function throughSharedTimer(callback: () => void): Promise<void> {
  const callAll = () => {
    for (const call of waiting.splice(0)) call();
  };
  if (!isOpen) setInterval(callAll, 5).unref();
  isOpen = true;
  return new Promise((done) => waiting.push(() => done(callback())));
}
