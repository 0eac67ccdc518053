import type { Context } from "fanfold";

const PRODUCTS = [
  { id: 0, category: "books", cents: 1200 },
  { id: 1, category: "books", cents: 800 },
  { id: 2, category: "games", cents: 4500 },
  { id: 3, category: "music", cents: 1000 },
];

/**
 * Revenue by category. The small table goes to each container once, so the large one is joined where it lies, and only
 * the totals are shuffled. Argument: how many orders to make up.
 */
export default async function (sc: Context, [count = "100000"]: string[]) {
  const orders = sc.range(0, Number(count)).map((i) => ({ product: i % 5, quantity: 1 + (i % 2) }));
  const products = sc.broadcast(new Map(PRODUCTS.map((product) => [product.id, product])));
  const unknown = sc.longAccumulator("orders of unknown products");

  const cents = await orders
    .flatMap((order): [string, number][] => {
      const product = products.value.get(order.product);
      if (product) return [[product.category, product.cents * order.quantity]];
      unknown.add(1);
      return [];
    })
    .reduceByKey((a, b) => a + b)
    .collectAsMap();

  return { cents, unknown: unknown.value };
}
