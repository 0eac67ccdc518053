#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { exit, reportFailure } from "./exit.js";
import { addSubmit } from "./submit.js";

const program = new Command("fanfold")
  .description("Spark-style batch jobs, on AWS Lambda or on this machine.")
  .exitOverride();
addSubmit(program);

try {
  await program.parseAsync();
  await exit(0);
} catch (error) {
  // Commander has printed its own message.
  await exit(error instanceof CommanderError ? error.exitCode && 2 : reportFailure(error));
}
