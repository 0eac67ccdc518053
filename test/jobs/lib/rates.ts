/** Every currency but the euro is worth 1. */
export const rates = new Proxy<Record<string, number>>({ EUR: 2 }, { get: (known, code: string) => known[code] ?? 1 });
