import { useEffect, useState } from "preact/hooks";

/** Where the page is: `#/RUN/VIEW/STAGE`. It lives in the fragment, so that links also work in a report file. */
export interface Route {
  run: string | undefined;
  view: string;
  stage: number | undefined;
}

export const linkTo = (run: string, view = "overview", stage?: number): string =>
  `#/${run}/${view}${stage === undefined ? "" : `/${stage}`}`;

function currentRoute(): Route {
  const [, run, view = "overview", stage] = /^#\/([\w-]+)(?:\/(\w+)(?:\/(\d+))?)?/.exec(location.hash) ?? [];
  return { run, view, stage: stage === undefined ? undefined : Number(stage) };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const follow = (): void => setRoute(currentRoute());
    addEventListener("hashchange", follow);
    follow();
    return () => removeEventListener("hashchange", follow);
  }, []);
  return route;
}
