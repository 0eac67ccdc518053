// A program that a synth runs for each scheduled job: pack-job.js JOB FOLDER [EXTERNAL...]
import { packageJob } from "../driver/bundler/package-job.js";
import { messageOf } from "../shared/errors.js";
import { writeFolder } from "../shared/storage/archives.js";

const [job, folder, ...external] = process.argv.slice(2) as [string, string, ...string[]];
try {
  writeFolder(folder, await packageJob(job, { external }));
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}
