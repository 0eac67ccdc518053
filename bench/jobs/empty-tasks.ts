import { timed } from "./timed.js";

export default timed((sc, [tasks]) => sc.range(0, Number(tasks), 1, Number(tasks)).count());
