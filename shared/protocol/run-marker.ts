/**
 * A Lambda invocation can't be cancelled, so it may write to a run's scratch folder after the driver has deleted that.
 * The driver therefore keeps a marker there, and deletes it before all else. An attempt looks for the marker after its
 * last write: if it is there, the driver's listing is yet to come, and if not, the attempt deletes what it wrote.
 */
export const markerOf = (scratch: string): string => `${scratch}/running`;

/** An attempt that is quicker than this, in a warm container, doesn't look: the driver waits twice as long for it. */
export const QUICK_ATTEMPT_MS = 1000;

/** The message of what the handler throws when the marker is gone. */
export const MARKER_GONE = "The run has ended, or its scratch folder was deleted.";
