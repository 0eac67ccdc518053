import assert from "node:assert/strict";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { type Context, Files } from "fanfold";
import { cases } from "./cases.js";

function addFile(sc: Context, folder: string, name: string, content: string, mode = 0o644) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(`${folder}/${name}`, content, { mode });
  sc.addFile(`${folder}/${name}`);
}

export default cases({
  "Files.get finds an added file on the driver and in tasks, and names a missing one": async (sc, folder) => {
    addFile(sc, folder, "greeting.txt", "hello");
    const read = () => readFileSync(Files.get("greeting.txt"), "utf8");
    assert.deepEqual([read(), ...(await sc.range(0, 2, 1, 2).map(read).collect())], ["hello", "hello", "hello"]);
    await assert.rejects(
      sc
        .range(0, 1, 1, 1)
        .map(() => Files.get("other.txt"))
        .count(),
      /No file named "other.txt"/,
    );
  },
  "an added script runs by its name, from the working directory, and by the driver's path": async (sc, folder) => {
    addFile(sc, folder, "suffix.txt", "!");
    addFile(sc, folder, "shout.sh", '#!/bin/sh\nwhile read word; do echo "$word$(cat suffix.txt)"; done\n', 0o755);
    for (const command of ["shout.sh", "./shout.sh", Files.get("shout.sh"), ["sh", Files.get("shout.sh")]]) {
      assert.deepEqual(await sc.parallelize(["a", "b"], 1).pipe(command).collect(), ["a!", "b!"]);
    }
  },
  "the driver's path of an added file becomes the container's, in arguments and variables": async (sc, folder) => {
    addFile(sc, folder, "table.csv", "");
    const one = sc.range(0, 1, 1, 1);
    const [there] = await one.map(() => Files.get("table.csv")).collect();
    const here = Files.get("table.csv");
    const echoed = await one
      .pipe(["sh", "-c", 'echo "$0"; echo "$TABLE"', `--in=${here}`], { env: { TABLE: here } })
      .collect();
    assert.notEqual(there, here);
    assert.match(echoed[0], /^--in=\/.*\/table\.csv$/);
    assert.deepEqual([echoed[0].includes(here), echoed[1]], [false, echoed[0].slice("--in=".length)]);
  },
  "no shell reads the command, and quotes keep words together": async (sc) => {
    const words = await sc.range(0, 1, 1, 1).pipe(`printf "%s\\n" $HOME 'a  b' "" ; *`).collect();
    assert.deepEqual(words, ["$HOME", "a  b", "", ";", "*"]);
  },
  "rows go in as lines or JSON, and a last line needs no ending": async (sc) => {
    assert.deepEqual(
      await sc
        .parallelize(["é𝄞", { a: [1] }, 2], 1)
        .pipe("cat")
        .collect(),
      ["é𝄞", '{"a":[1]}', "2"],
    );
    assert.deepEqual(await sc.parallelize([], 2).pipe(["printf", "a\\r\\nb"]).collect(), ["a", "b", "a", "b"]);
  },
  "far more than a pipe holds passes through, with characters cut across chunks": async (sc) => {
    const lines = sc.range(0, 30_000, 1, 1).map((i) => `${"𝄞".repeat(25)}${i}`);
    assert.equal(
      await lines
        .zip(lines.pipe("cat"))
        .filter(([before, after]) => before === after)
        .count(),
      30_000,
    );
  },
  "endless input and endless output wait for their reader": async (sc) => {
    assert.deepEqual(await sc.range(0, 1e15, 1, 1).pipe("cat").take(2), ["0", "1"]);
    assert.deepEqual(await sc.range(0, 1, 1, 1).pipe("yes").take(2), ["y", "y"]);
  },
  "a program may stop reading early": async (sc) => {
    assert.deepEqual(await sc.range(0, 200_000, 1, 1).pipe("head -n 1").collect(), ["0"]);
  },
  "a failure gives the status or the signal, and the end of stderr": async (sc) => {
    const one = sc.range(0, 1, 1, 1);
    await assert.rejects(one.pipe(["sh", "-c", "seq 2000 >&2; exit 3"]).count(), ({ message }) => {
      assert.match(message, /pipe at \S*pipes\.ts:\d+, sh, exited with status 3.*\n1999\n2000\n/s);
      return !message.includes("\n10\n");
    });
    await assert.rejects(one.pipe(["sh", "-c", "kill -TERM $$"]).count(), /was ended by SIGTERM/);
  },
  "a program that cannot start is explained": async (sc, folder) => {
    addFile(sc, folder, "plain.sh", "#!/bin/sh\n");
    await assert.rejects(
      sc.range(0, 1, 1, 1).pipe("no-such-program").count(),
      /could not start no-such-program.*addFile/,
    );
    await assert.rejects(sc.range(0, 1, 1, 1).pipe("./plain.sh").count(), /not executable/);
  },
  "a failure above the pipe fails the task, though the program would succeed": async (sc) => {
    const broken = sc.range(0, 5000, 1, 1).map((x) => (x === 4000 ? assert.fail("above") : x));
    await assert.rejects(broken.pipe("wc -l").collect(), /above/);
  },
});
