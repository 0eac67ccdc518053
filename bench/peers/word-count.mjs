// The word count by hand: two processes, half of the file each, and plain loops.
import { fork } from "node:child_process";
import { once } from "node:events";
import { createReadStream, openSync, readSync, statSync } from "node:fs";
import { fileURLToPath } from "node:url";

const STOP_WORDS = new Set(["a", "an", "and", "in", "is", "of", "or", "the", "to"]);

async function count(path, start, end) {
  const counts = new Map();
  let lines = 0;
  let words = 0;
  let rest = "";
  // The file ends with a line feed, and so does each half.
  for await (const chunk of createReadStream(path, { start, end: end - 1, encoding: "utf8" })) {
    const complete = (rest + chunk).split("\n");
    rest = complete.pop();
    lines += complete.length;
    for (const line of complete) {
      for (const word of line.split(" ")) {
        if (word === "") continue;
        words++;
        if (!STOP_WORDS.has(word)) counts.set(word, (counts.get(word) ?? 0) + 1);
      }
    }
  }
  return { lines, words, counts };
}

function startOfLineAfter(path, offset) {
  const bytes = Buffer.alloc(65_536);
  readSync(openSync(path), bytes, 0, bytes.length, offset);
  return offset + bytes.indexOf("\n") + 1;
}

const [path, from] = process.argv.slice(2);
const { size } = statSync(path);
if (from) {
  process.send(await count(path, Number(from), size), () => process.disconnect());
} else {
  const started = performance.now();
  const middle = startOfLineAfter(path, Math.floor(size / 2));
  const child = fork(fileURLToPath(import.meta.url), [path, middle], { serialization: "advanced" });
  const [first, [second]] = await Promise.all([count(path, 0, middle), once(child, "message")]);
  for (const [word, n] of second.counts) first.counts.set(word, (first.counts.get(word) ?? 0) + n);

  const top = [];
  for (const entry of first.counts) {
    if (top.length === 10 && entry[1] <= top[9][1]) continue;
    top.push(entry);
    top.sort((a, b) => b[1] - a[1]).splice(10);
  }
  const answer = [first.lines + second.lines, first.words + second.words, top.map(([, n]) => n), top[0][0]];
  console.log(JSON.stringify({ seconds: (performance.now() - started) / 1000, answer }));
}
