// The simulation as a process of its own, since the task runtime takes over a process's console and stray errors.
//   program JOB FOLDER compare FIRST_SEED COUNT
//   program JOB FOLDER throttle
import { Simulation } from "./simulation.js";

const [job, folder, mode, first, count] = process.argv.slice(2);
const simulation = await Simulation.of(job, folder);
const report = mode === "compare" ? simulation.compare(Number(first), Number(count)) : simulation.throttleRatios();
console.log(JSON.stringify(await report));
