/** What a task needs to make its side of a broadcast. The value is listed in the stage's program. */
export interface BroadcastDefinition {
  type: "broadcast";
}
