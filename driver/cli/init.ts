import { mkdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import type { Command } from "commander";
import { codeOf, FanfoldError, messageOf, UsageError } from "../../shared/errors.js";
import { shellWord } from "./shell.js";

const job = (
  isTypeScript: boolean,
): string => `${isTypeScript ? 'import type { Context } from "fanfold";\n' : '/** @type {import("fanfold").Job} */'}
export default async function (${isTypeScript ? "sc: Context, [input]: string[]" : "sc, [input]"}) {
  const lines = input ? sc.textFile(input) : sc.parallelize(["to be or not to be", "", "that is the question"]);
  const blank = sc.longAccumulator("blank lines");

  const top = await lines
    .flatMap((line) => {
      if (line === "") blank.add(1);
      return line.split(" ").filter((word) => word !== "");
    })
    .map((word) => [word, 1])
    .reduceByKey((a, b) => a + b)
    .top(3, ([word, count]) => [count, word]);

  return { top, blankLines: blank.value };
}
`;

export function addInit(program: Command): void {
  program
    .command("init")
    .description("write a small job to start from")
    .argument("[file]", "a .ts or .js file that doesn't exist yet", "job.ts")
    .addHelpText("after", "\nExample:\n  fanfold init jobs/report.ts")
    .action(async (file: string) => {
      if (!/\.m?[jt]s$/.test(file)) throw new UsageError(`A job file's name ends in .ts or .js, and ${file} doesn't.`);
      try {
        await mkdir(dirname(file), { recursive: true });
        await writeFile(file, job(file.endsWith("ts")), { flag: "wx" });
      } catch (error) {
        const reason = codeOf(error) === "EEXIST" ? "it exists. Name another file" : messageOf(error);
        throw new FanfoldError(`${file} was not written: ${reason}.`);
      }
      process.stdout.write(
        `Wrote ${file}. Run it with:\n  npx fanfold submit ${shellWord(file.replace(/^-/, "./-"))}\n`,
      );
    });
}
