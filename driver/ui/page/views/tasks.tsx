import { useMemo, useState } from "preact/hooks";
import type { AttemptDetail } from "../../../history/detail.js";
import { formatBytes, formatCount, formatDuration } from "../../../history/units.js";
import { durationOf, idColumns, median, outcomeColumns, remarksColumn } from "../attempts.js";
import type { RunView } from "../feed.js";
import { useCanvas } from "../parts/canvas.js";
import { Empty, Notice } from "../parts/marks.js";
import { StagePicker } from "../parts/stage-picker.js";
import { numbers, Table } from "../parts/table.js";

interface Measure {
  title: string;
  of(attempt: AttemptDetail, view: RunView): number | undefined;
  format(value: number): string;
}

const ROWS_READ: Measure = { title: "Rows read", of: ({ end }) => end?.metrics?.rowsRead, format: formatCount };
const BYTES_READ: Measure = { title: "Bytes read", of: ({ end }) => end?.metrics?.bytesRead, format: formatBytes };
const SIZES: Measure[] = [
  ROWS_READ,
  BYTES_READ,
  { title: "Rows written", of: ({ end }) => end?.output?.rows, format: formatCount },
  { title: "Bytes written", of: ({ end }) => end?.output?.bytes, format: formatBytes },
  { title: "Spilled", of: ({ end }) => end?.metrics?.bytesSpilled, format: formatBytes },
];
const MEASURES: Measure[] = [...SIZES, { title: "Time", of: durationOf, format: formatDuration }];

/** A partition is skewed at this many times the median, once it is large enough to matter. */
const SKEW = { multiplier: 3, leastRows: 1000, leastBytes: 1_000_000 };
const CHART = { height: 170, top: 22, bottom: 22 };

export function Tasks({ view, stage: chosen }: { view: RunView; stage: number | undefined }) {
  const [measure, setMeasure] = useState(ROWS_READ);
  const stage = chosen !== undefined && view.run.stages.has(chosen) ? chosen : [...view.run.stages.keys()][0];
  const [attempts, accepted] = useMemo(() => {
    const own = view.attempts.filter((attempt) => attempt.stage === stage);
    own.sort((a, b) => a.partition - b.partition || a.number - b.number);
    const latest = new Map(own.filter(({ end }) => end?.verdict === "accepted").map((it) => [it.partition, it]));
    return [own, [...latest.values()]];
  }, [view, stage]);
  if (stage === undefined) return <Empty>No stage has been planned{view.isLive && " yet"}.</Empty>;

  const columns = [
    ...idColumns<AttemptDetail>((attempt) => attempt).slice(1),
    ...outcomeColumns(view),
    ...SIZES.map(({ title, of, format }) => numbers<AttemptDetail>(title, (it) => of(it, view), format)),
    numbers<AttemptDetail>(
      "Peak memory",
      (it) => it.end?.metrics?.peakMemoryMb,
      (mb) => `${formatCount(mb)} MB`,
    ),
    remarksColumn(view),
  ];
  return (
    <>
      <div class="controls">
        <StagePicker run={view.run} view="tasks" stage={stage} />
      </div>
      {accepted.length > 0 && (
        <>
          <Skew accepted={accepted} view={view} />
          <section class="card">
            <div class="title">
              <h2>By partition</h2>
              {MEASURES.map((it) => (
                <button key={it.title} type="button" aria-pressed={it === measure} onClick={() => setMeasure(it)}>
                  {it.title}
                </button>
              ))}
            </div>
            <Chart accepted={accepted} measure={measure} view={view} />
          </section>
        </>
      )}
      <h2>Attempts</h2>
      {attempts.length === 0 ? (
        <Empty>No task of this stage has started.</Empty>
      ) : (
        <Table key={stage} label="Attempts" columns={columns} rows={attempts} />
      )}
    </>
  );
}

function spreadOf(accepted: AttemptDetail[], { of }: Measure, view: RunView) {
  const values = accepted.map((attempt) => of(attempt, view) ?? 0);
  const most = values.reduce((a, b) => Math.max(a, b));
  const least = values.reduce((a, b) => Math.min(a, b));
  return { values, least, usual: median(values), most, largest: accepted[values.indexOf(most)] as AttemptDetail };
}

function Skew({ accepted, view }: { accepted: AttemptDetail[]; view: RunView }) {
  for (const [measure, floor] of [[ROWS_READ, SKEW.leastRows] as const, [BYTES_READ, SKEW.leastBytes] as const]) {
    const { usual, most, largest } = spreadOf(accepted, measure, view);
    if (most < floor || most < usual * SKEW.multiplier) continue;
    return (
      <Notice tone="warn">
        <strong>This stage is skewed. </strong>
        Partition {largest.partition} read {measure.format(most)}
        {measure === ROWS_READ && " rows"}, and the median one {measure.format(usual)}. A stage waits for its largest
        task: look for one very common key, or one large file.
      </Notice>
    );
  }
  return null;
}

function Chart({ accepted, measure, view }: { accepted: AttemptDetail[]; measure: Measure; view: RunView }) {
  const { values, least, usual, most, largest } = spreadOf(accepted, measure, view);
  const { format, title } = measure;
  const canvas = useCanvas(
    CHART.height,
    ({ pen, width, colour }) => {
      const floor = CHART.height - CHART.bottom;
      const heightOf = (value: number): number => ((floor - CHART.top) * value) / (most || 1);
      const count = (accepted.at(-1) as AttemptDetail).partition + 1;
      const slot = width / count;
      const bar = Math.max(2, Math.min(slot * 0.8, 64));
      const [plain, high] = [colour("bar"), colour("straggler")];
      for (const [i, value] of values.entries()) {
        const middle = ((accepted[i] as AttemptDetail).partition + 0.5) * slot;
        pen.fillStyle = value > 0 && value >= usual * SKEW.multiplier ? high : plain;
        pen.fillRect(Math.min(width - bar, Math.max(0, middle - bar / 2)), floor, bar, -heightOf(value));
      }
      pen.fillStyle = colour("line");
      pen.fillRect(0, floor, width, 1);
      pen.fillRect(0, CHART.top, width, 1);
      pen.fillStyle = colour("quiet");
      pen.fillText(format(most), 0, CHART.top - 9);
      pen.textAlign = "center";
      const step = [1, 2, 5].flatMap((n) => [1, 10, 100, 1e3, 1e4, 1e5].map((power) => n * power));
      const every = Math.min(...step.filter((n) => n * slot >= 48));
      for (let n = 0; n < count; n += every) {
        pen.fillText(formatCount(n), Math.max(5, Math.min(width - 20, (n + 0.5) * slot)), floor + 13);
      }
    },
    [accepted, measure],
  );
  const summary = `${title}: least ${format(least)}, median ${format(usual)}, most ${format(most)} (partition ${largest.partition}).`;
  return (
    <figure>
      <canvas ref={canvas} role="img" aria-label={`A bar for each partition. ${summary}`} />
      <figcaption class="quiet">{summary}</figcaption>
    </figure>
  );
}
