// What a released program may rely on. After a change that is meant, `npx vitest run test/manual -u` rewrites the
// snapshot and the two reference pages. A line that goes from the snapshot, or changes, is a break.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { cli, folderWith, inProject } from "../support/jobs.js";
import { type Declaration, exportsOf } from "./declarations.js";

const MODULES = {
  fanfold: "driver/index",
  "fanfold/cdk": "infra/index",
  "the loader's protocol": "shared/protocol/loader",
};

let api: [module: string, declarations: Declaration[]][];
let help: [command: string, text: string][];

beforeAll(async () => {
  const folder = folderWith();
  execFileSync(process.execPath, [
    inProject("node_modules/typescript/bin/tsc"),
    "-p",
    inProject("tsconfig.build.json"),
    "--outDir",
    folder,
  ]);
  api = Object.entries(MODULES).map(([module, file]) => [module, exportsOf(join(folder, `${file}.d.ts`))]);
  const { stdout } = await cli(["--help"]);
  const commands = Array.from(stdout.split("Commands:")[1].matchAll(/^ {2}(?!help)(\w+)/gm), ([, name]) => name);
  help = await Promise.all(commands.map(async (name) => [name, (await cli([name, "--help"])).stdout]));
});

const published = () => api.filter(([module]) => module.startsWith("fanfold"));

test("the exports, construct props, flags and the loader's protocol are as recorded", async () => {
  const lines = [
    ...api.flatMap(([module, declarations]) => [
      `\n# ${module}`,
      ...declarations.flatMap(({ signature, members }) => [
        signature,
        ...members.map((member) => `  ${member.signature}`).sort(),
      ]),
    ]),
    ...help.flatMap(([name, text]) => [
      `\n# fanfold ${name}`,
      text.split("\n")[0],
      ...text.match(/(?<=^ {2})-[\w-]+(, [\w-]+)?( [<[]\S+)?/gm).sort(),
    ]),
  ];
  await expect(`${lines.join("\n").trim()}\n`).toMatchFileSnapshot("public-api.txt");
});

test("every public name has a doc comment", () => {
  const bare = published().flatMap(([, declarations]) =>
    declarations.flatMap(({ name, doc, members }) => [
      ...(doc ? [] : [name]),
      ...members
        .filter((member) => !member.doc && member.name !== "constructor")
        .map((member) => `${name}.${member.name}`),
    ]),
  );
  expect(bare).toEqual([]);
});

test("the help of each command has an example", () => {
  expect(help.length).toBeGreaterThan(1);
  for (const [name, text] of help) expect(text).toMatch(new RegExp(`Examples?:\\n.*fanfold ${name}`));
});

/** The page's own text, down to the mark below which this test writes. */
const headOf = (page: string) => /^[\s\S]*?<!--.*-->\n/.exec(readFileSync(inProject(page), "utf8"))[0];

test("docs/api.md says what the doc comments say", async () => {
  const cell = (text = "") =>
    text
      .replaceAll("|", "\\|")
      .replace(/ ?@default /, " Default: ")
      .replace(/\{@link (\S+)\}/g, "`$1`");
  const short = (signature: string) =>
    signature.replace(/^(abstract |readonly )+/, "").replace(/this: [^()]*?>(, |(?=\)))/, "");
  const sections = published().flatMap(([module, declarations]) => [
    `## \`${module}\``,
    ...declarations.map(({ name, signature, doc, members }) => {
      const rows = members.map((member) => `| \`${cell(short(member.signature))}\` | ${cell(member.doc)} |`);
      const body = rows.length > 0 ? ["| Member | |", "|---|---|", ...rows].join("\n") : `\`${signature}\``;
      return `### ${name}\n\n${cell(doc)}\n\n${body}`;
    }),
  ]);
  await expect(`${headOf("docs/api.md")}\n${sections.join("\n\n")}\n`).toMatchFileSnapshot(inProject("docs/api.md"));
});

test("docs/cli.md says what --help says", async () => {
  const sections = help.map(([name, text]) => `## fanfold ${name}\n\n\`\`\`\n${text.trim()}\n\`\`\``);
  await expect(`${headOf("docs/cli.md")}\n${sections.join("\n\n")}\n`).toMatchFileSnapshot(inProject("docs/cli.md"));
});
