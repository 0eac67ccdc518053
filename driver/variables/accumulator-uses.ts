import type { AnyAccumulator } from "../../shared/accumulators/accumulator.js";

const TOTALS = ["value", "bigValue", "sum", "count", "avg"];
const RESTARTS = ["reset", "setValue"];

export interface UseListener<Entry> {
  read(entry: Entry): void;
  /** The job has set it to zero, or to a value of its own. */
  restarted(entry: Entry): void;
}

/** Notices what the job does with its accumulators on the driver. They may be of its own classes. */
export class AccumulatorUses<Entry extends { accumulator: AnyAccumulator }> {
  listener: UseListener<Entry> | undefined;
  #isOurs = false;

  watch(entry: Entry): void {
    const { accumulator } = entry;
    const inherited = Object.getPrototypeOf(accumulator);
    const tell = <T>(event: keyof UseListener<Entry>, use: () => T): T => {
      if (!this.#isOurs) this.unnoticed(() => this.listener?.[event](entry));
      return this.unnoticed(use);
    };
    const shadow = (member: string, descriptor: PropertyDescriptor): void => {
      if (!(member in inherited) || Object.hasOwn(accumulator, member)) return;
      Reflect.defineProperty(accumulator, member, { ...descriptor, configurable: true });
    };
    for (const member of TOTALS) {
      if (!isGetter(inherited, member)) continue;
      shadow(member, {
        get: () => tell("read", () => Reflect.get(inherited, member, accumulator)),
        set: (value) => {
          if (!Reflect.set(inherited, member, value, accumulator)) throw new TypeError(`\`${member}\` is read-only.`);
        },
      });
    }
    for (const member of RESTARTS) {
      const value = (...args: unknown[]) => tell("restarted", () => inherited[member].apply(accumulator, args));
      shadow(member, { value, writable: true });
    }
  }

  /** For Fanfold's own uses of accumulators. */
  unnoticed<T>(use: () => T): T {
    const wasOurs = this.#isOurs;
    this.#isOurs = true;
    try {
      return use();
    } finally {
      this.#isOurs = wasOurs;
    }
  }
}

function isGetter(object: object | null, member: string): boolean {
  if (object === null) return false;
  const descriptor = Object.getOwnPropertyDescriptor(object, member);
  return descriptor ? descriptor.get !== undefined : isGetter(Object.getPrototypeOf(object), member);
}
