import { timed } from "./timed.js";

interface Sale {
  product: string;
  status: string;
  quantity: number;
  cents: number;
}

export default timed(async (sc, [input = ""]) => {
  const revenue = await sc
    .csvFile<Sale>(input, { types: { quantity: "number", cents: "number" } })
    .filter((sale) => sale.status === "shipped" && sale.quantity >= 3)
    .map((sale) => [sale.product, sale.quantity * sale.cents])
    .reduceByKey((a, b) => a + b)
    .collect();
  return Object.fromEntries(revenue);
});
