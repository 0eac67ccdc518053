import { timed } from "./timed.js";

export default timed((sc, args) => {
  const [entries, tasks] = args.map(Number) as [number, number];
  const entriesByKey = new Map<string, number>();
  for (let i = 0; i < entries; i++) entriesByKey.set(`key-${i}`, i);
  const table = sc.broadcast(entriesByKey);

  return sc
    .range(0, tasks * 1000, 1, tasks)
    .map((n) => table.value.get(`key-${(n * 7919) % entries}`) ?? 0)
    .reduce((a, b) => a + b);
});
