import { FanfoldError } from "../../shared/errors.js";

/** Of `ids`, the one that a user means: `id` itself, or the only one that starts or ends so. */
export function matchId(ids: string[], id: string): string | undefined {
  const like = ids.includes(id) ? [id] : ids.filter((name) => id && (name.startsWith(id) || name.endsWith(id)));
  if (like.length > 1) throw new FanfoldError(`${like.length} runs have ids like ${id}. Give more of the id.`);
  return like[0];
}
