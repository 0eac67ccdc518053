import assert from "node:assert/strict";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import { pathToFileURL } from "node:url";
import { gunzipSync, gzipSync } from "node:zlib";
import { Files, TaskContext } from "fanfold";
import { cases, upTo } from "./cases.js";

function write(folder: string, files: Record<string, string | Uint8Array>) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(`${folder}/${name}`), { recursive: true });
    writeFileSync(`${folder}/${name}`, content);
  }
  return folder;
}
const partsOf = (folder: string) =>
  readdirSync(folder)
    .filter((name) => name.startsWith("part"))
    .map((name) => readFileSync(`${folder}/${name}`, "utf8"));

export default cases({
  "small files of a folder share a partition, in order, hidden ones aside": async (sc, folder) => {
    write(folder, { "b.txt": "2\n", "a.txt": "1", "c/d.gz": gzipSync("3\n"), empty: "", _SUCCESS: "x", ".e/f": "x" });
    assert.deepEqual(await sc.textFile(folder).glom().collect(), [["1", "2", "3"]]);
  },
  "a file is split into the partitions that were asked for": async (sc, folder) => {
    const lines = upTo(1, 99).map(String);
    const parts = await sc
      .textFile(write(folder, { n: lines.join("\r\n") }), 3)
      .glom()
      .collect();
    assert.deepEqual([parts.length, parts.flat()], [3, lines]);
  },
  "wholeTextFiles gives each file's own path and text": async (sc, folder) => {
    write(folder, { a: Buffer.from("\ufeff1\r\n2", "utf16le"), b: "", "c.gz": gzipSync("3\n") });
    assert.deepEqual(await sc.wholeTextFiles(folder, { splitBytes: 9 }).collect(), [
      [`${folder}/a`, "1\r\n2"],
      [`${folder}/b`, ""],
      [`${folder}/c.gz`, "3\n"],
    ]);
  },
  "each CSV file has its own delimiter, column order and quoted line breaks": async (sc, folder) => {
    write(folder, { "a.csv": 'id,note\n1,"x\n2,y\n3,z"\n4,5" nail\n', "b.csv": 'Note;id\n"\n\n";6\n' });
    const rows = sc.csvFile(folder, { splitBytes: 12, types: { ID: "number" }, pathColumn: "file" });
    assert.deepEqual(await rows.map(({ file, ...row }) => [basename(file), row]).collect(), [
      ["a.csv", { ID: 1, note: "x\n2,y\n3,z" }],
      ["a.csv", { ID: 4, note: '5" nail' }],
      ["b.csv", { Note: "\n\n", ID: 6 }],
    ]);
  },
  "a malformed record fails the first attempt": async (sc, folder) => {
    const rows = sc.csvFile(write(folder, { "a.csv": "a,b\n1,2\n3\n" }));
    await assert.rejects(rows.count(), /after 1 attempt\.\n.*a\.csv, line 3 \(byte 8\)/);
  },
  "a bad record is reported once, through a retry and a save of two passes": async (sc, folder) => {
    const badRecords = sc.collectionAccumulator("bad");
    await sc
      .csvFile(write(`${folder}/in`, { "a.csv": "a,b\n3\n1,2\n" }), { badRecords, partitions: 2 })
      .filter(() => TaskContext.get().attemptNumber > 0 || assert.fail("once"))
      .saveAsParquetFile(`${folder}/out`);
    assert.deepEqual(
      badRecords.value.map(({ path, offset }) => [path, offset]),
      [[`${folder}/in/a.csv`, 4]],
    );
  },
  "another encoding is refused by name": async (sc, folder) => {
    write(folder, { a: Uint8Array.of(0xb9, 0xe3, 0xb2, 0xa5, 10) });
    await assert.rejects(sc.textFile(folder).count(), /encoding: "gbk"/);
  },
  "rows that aren't strings are saved as JSON": async (sc, folder) => {
    await sc.parallelize(["a", { n: 2n ** 64n, set: new Set([1]) }, null], 1).saveAsTextFile(folder);
    assert.deepEqual(partsOf(folder), ['a\n{"n":18446744073709551616,"set":[1]}\nnull\n']);
  },
  "pairs saved as JSON read back, also from parts of one row": async (sc, folder) => {
    const pairs = [
      ["a", 2n ** 60n],
      ["b", 1],
    ];
    await sc.parallelize(pairs, 2).saveAsJsonFile(folder, { compression: "gzip" });
    assert.equal(`${gunzipSync(readFileSync(`${folder}/part-00001.jsonl.gz`))}`, '["b",1]\n');
    assert.deepEqual(await sc.jsonFile(folder).collect(), pairs);
  },
  "every CSV part has all columns, and text stays text": async (sc, folder) => {
    const rows = [{ a: "=1+1", "@b": 'x;"y"\n' }, { a: "-5", "@b": -5 }, { constructor: new Date(0), a: [1, 2] }, {}];
    await sc.parallelize(rows, 2).saveAsCsvFile(folder);
    assert.deepEqual(partsOf(folder), [
      `a,'@b,constructor\n'=1+1,"x;""y""\n",\n-5,-5,\n`,
      `a,'@b,constructor\n"[1,2]",,1970-01-01T00:00:00.000Z\n"",,\n`,
    ]);
  },
  "any text that is saved as CSV reads back": async (sc, folder) => {
    const texts = ["", " ", "a ", "\ufeffa", "sep=;", "a;b", "a\tb", "\r", '"', "=1", "-", "é", "\x1a", "a:"];
    for (const [i, delimiter] of [undefined, "::"].entries()) {
      const rows = texts.flatMap((a) => texts.map((b) => ({ a, b })));
      await sc.parallelize(rows, 1).saveAsCsvFile(`${folder}/${i}`, { delimiter, escapeFormulas: false });
      assert.deepEqual(await sc.csvFile(`${folder}/${i}`, { delimiter }).collect(), rows);
    }
  },
  "whatever starts a formula is escaped": async (sc, folder) => {
    const formulas = ["=A1", "+A1", "-1+A1", "@SUM(A1)", "\tA1", " =A1", "＝A1", "-2-3"];
    await sc.parallelize(formulas, 1).saveAsCsvFile(folder);
    const cells = await sc
      .csvFile(folder)
      .map((row) => row.value)
      .collect();
    assert.deepEqual(
      cells,
      formulas.map((formula) => `'${formula}`),
    );
  },
  "CSV is written with the options given": async (sc, folder) => {
    const options = { columns: ["k", "n"], delimiter: "\t", escapeFormulas: false };
    await sc.parallelize([["=a", 1], { n: 2, other: 3 }], 1).saveAsCsvFile(folder, options);
    assert.deepEqual(partsOf(folder), ["k\tn\n=a\t1\n\t2\n"]);
  },
  "Parquet keeps types and nesting, with one schema for all parts": async (sc, folder) => {
    const full = { id: 2n ** 62n, at: new Date(5), point: { x: 0.5, tags: ["a", null] }, ids: new Map([[1, true]]) };
    await sc.parallelize([{ id: 1 }, full], 2).saveAsParquetFile(folder);
    assert.deepEqual(await sc.parquetFile(folder).collect(), [{ id: 1n, at: null, point: null, ids: null }, full]);
    await assert.rejects(sc.parquetFile(folder, { columns: ["ID"] }).count(), /no column 'ID'/);
  },
  "a column of two types is refused by its path": async (sc, folder) => {
    const saving = sc.parallelize([{ a: [{ b: 1 }] }, { a: [{ b: "1" }] }], 2).saveAsParquetFile(folder);
    await assert.rejects(saving, /`a\[\]\.b` holds both integers and strings/);
  },
  "an empty table is a folder without parts": async (sc, folder) => {
    await sc.parallelize([], 1).saveAsParquetFile(folder);
    assert.deepEqual(readdirSync(folder), ["_SUCCESS"]);
  },
  "what isn't Parquet is named": async (sc, folder) => {
    write(folder, { "a.csv": "a,b\n1,2\n", "b.parquet": "PAR1\x15\x04 and no more" });
    await assert.rejects(sc.parquetFile(`${folder}/a.csv`).count(), /a\.csv is not a Parquet file/);
    await assert.rejects(sc.parquetFile(`${folder}/b.parquet`).count(), /b\.parquet is a truncated/);
  },
  "a table with a log of its own is not taken for its files, also in a subfolder": async (sc, folder) => {
    const marks = [
      ["a Delta Lake", "_delta_log/0.json"],
      ["an Iceberg", "metadata/v1.metadata.json"],
      ["an Iceberg", "metadata/00002-3f2b8c1e-0a4d-4e7b-9c55-1d2e3f4a5b6c.gz.metadata.json"],
      ["a Hudi", ".hoodie/hoodie.properties"],
    ];
    for (const [i, [format, mark]] of marks.entries()) {
      const table = write(`${folder}/${i}/table`, { [mark]: "{}", "data/part-0.parquet": "" });
      for (const path of [table, dirname(table)]) {
        await assert.rejects(sc.parquetFile(path).count(), ({ message }) =>
          message.startsWith(`${table} is ${format} table`),
        );
      }
    }
    const plain = write(`${folder}/plain`, { "metadata/a.metadata.json": "1", "_old/_delta_log/0.json": "2" });
    assert.deepEqual(await sc.jsonFile([plain, `${folder}/0/table/_delta_log`]).collect(), [1, {}]);
  },
  "a URL stands for its path, in reading, saving and adding a file": async (sc, folder) => {
    const url = pathToFileURL(`${write(`${folder}/a 100%`, { "#1.txt": "one", "b2.txt": "two" })}/`);
    const paths = [new URL("#1.txt", url), `${url}b?.txt`, `file:${url.pathname}{b,c}2.txt`, url];
    await sc.textFile(paths).saveAsTextFile(new URL("../o ut", url));
    assert.deepEqual(partsOf(`${folder}/o ut`), ["one\ntwo\ntwo\none\ntwo\n"]);
    sc.addFile(new URL("b2.txt", url));
    assert.equal(readFileSync(Files.get("b2.txt"), "utf8"), "two");
    await assert.rejects(sc.textFile("file://data/a.txt").count(), /file:\/\/data\/a\.txt names no file/);
    await assert.rejects(sc.textFile(new URL("data:,a")).count(), /neither a local path nor an s3/);
  },
  "a column of the type string keeps its cells as they are, and must exist": async (sc, folder) => {
    write(folder, { "a.csv": "id,n\n007 ,1\n,NA\nNA,\n" });
    assert.deepEqual(await sc.csvFile(folder, { types: { ID: "string", n: "number" }, nulls: ["NA"] }).collect(), [
      { ID: "007 ", n: 1 },
      { ID: "", n: null },
      { ID: "NA", n: null },
    ]);
    await assert.rejects(sc.csvFile(folder, { types: { di: "string" } }).count(), /no column 'di'/);
  },
  "options that make no sense are refused at once": async (sc, folder) => {
    assert.throws(() => sc.csvFile(folder, { delimeter: ";" }), /"delimiter".*not 'delimeter'/);
    assert.throws(() => sc.csvFile(folder, { types: { a: "int" } }), /type of a must be "string", "number"/);
    assert.throws(() => sc.textFile(folder, { encoding: "klingon" }), /WHATWG/);
    assert.throws(() => sc.jsonFile(folder, { badRecords: [] }), /collectionAccumulator/);
    await assert.rejects(sc.range(0, 1).saveAsCsvFile(folder, { mode: "append" }), /"error" or "overwrite"/);
  },
});
