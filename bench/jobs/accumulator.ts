import { timed } from "./timed.js";

export default timed(async (sc, [rows, variant]) => {
  const seen = sc.longAccumulator("rows");
  const plain = (n: number) => n % 7;
  const adding = (n: number) => {
    seen.add(1);
    return n % 7;
  };
  const sum = await sc
    .range(0, Number(rows), 1, 8)
    .map(variant === "with" ? adding : plain)
    .reduce((a, b) => a + b);
  if (variant === "with" && seen.value !== Number(rows)) throw new Error(`The accumulator counted ${seen.value} rows.`);
  return sum;
});
