import { timed } from "./timed.js";

export default timed((sc) =>
  sc
    .parallelize([1, 2, 3, 4], 2)
    .map((n) => n * 2)
    .reduce((a, b) => a + b),
);
