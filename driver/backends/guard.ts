import { spawn } from "node:child_process";
import type { Writable } from "node:stream";

/** Each line lists the groups that are alive. Stdin closes when the driver ends, in whatever way. */
const SCRIPT = 'while read -r line; do groups=$line; done; for group in $groups; do kill -s KILL -- "-$group"; done';

/** Ends containers' process groups once the driver is gone. A container that spins would never notice that itself. */
export class Guard {
  readonly #groups = new Set<number>();
  readonly #shell: Writable | null;

  constructor() {
    const shell = spawn("/bin/sh", ["-c", SCRIPT], { stdio: ["pipe", "ignore", "ignore"], detached: true });
    shell.on("error", () => {}).unref();
    this.#shell = shell.stdin?.on("error", () => {});
  }

  watch(group: number): void {
    this.#groups.add(group);
    this.#tell();
  }

  /** Ends what a container that has exited left running. */
  clear(group: number): void {
    try {
      process.kill(-group, "SIGKILL");
    } catch {
      // It left nothing.
    }
    this.#groups.delete(group);
    this.#tell();
  }

  close(): void {
    this.#shell?.end();
  }

  #tell(): void {
    this.#shell?.write(`${[...this.#groups].join(" ")}\n`);
  }
}
