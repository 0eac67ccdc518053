// The simulation as a program, which simulate.ts builds from the source, with or without a mutation.
//   program JOB FOLDER compare FIRST_SEED COUNT
//   program JOB FOLDER throttle
import { parentPort, workerData } from "node:worker_threads";
import { Executor, serveTasks } from "./executor.js";
import { Simulation } from "./simulation.js";

if (parentPort) serveTasks(parentPort, workerData);
else {
  const [program, job, folder, mode, first, count] = process.argv.slice(1);
  const executor = new Executor(program, folder);
  const simulation = await Simulation.of(job, folder, executor);
  // No job's line is needed here, and stacks are slow to make.
  Error.stackTraceLimit = 0;
  const report = mode === "compare" ? simulation.compare(Number(first), Number(count)) : simulation.throttleRatios();
  console.log(JSON.stringify(await report));
  await executor.close();
}
