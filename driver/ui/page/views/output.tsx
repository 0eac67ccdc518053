import { useMemo, useState } from "preact/hooks";
import { attemptName, outcomeOf } from "../attempts.js";
import type { RunView } from "../feed.js";
import { Empty, Status, Verbatim } from "../parts/marks.js";
import { usePage } from "../parts/pager.js";

export function Output({ view }: { view: RunView }) {
  const [sought, setSought] = useState("");
  const printing = useMemo(() => view.attempts.filter(({ end }) => end?.printed), [view]);
  const found = useMemo(() => {
    const word = sought.toLowerCase();
    return printing.filter(({ end }) => end?.printed?.some(([, text]) => text.toLowerCase().includes(word)));
  }, [printing, sought]);
  const { shown, pager } = usePage(found, 10);
  if (printing.length === 0)
    return <Empty>No task has printed anything. What the driver prints is not kept here.</Empty>;
  return (
    <>
      <p class="quiet">
        What tasks printed, with stderr in red. The terminal shows only the output of accepted attempts.
      </p>
      <div class="controls">
        <input
          type="search"
          aria-label="Search the output"
          placeholder="Search the output"
          onInput={(event) => setSought(event.currentTarget.value)}
        />
      </div>
      {found.length === 0 && <Empty>No attempt printed that.</Empty>}
      {shown.map((attempt) => (
        <section class="card" key={attemptName(attempt)}>
          <div class="title">
            <h3>{attemptName(attempt)}</h3>
            <Status status={outcomeOf(attempt, view)} />
          </div>
          <Verbatim>
            {attempt.end?.printed?.map(([stream, text], i) => (
              <span key={i} class={stream === 2 ? "stderr" : undefined}>
                {text}
              </span>
            ))}
          </Verbatim>
        </section>
      ))}
      {pager}
    </>
  );
}
