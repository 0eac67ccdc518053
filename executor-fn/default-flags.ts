// Imported first. While any V8 flag is set, Node 20 refuses the bytecode of its own modules and compiles them anew.
// The heap has been sized by now, and keeps its limits.
import { setFlagsFromString } from "node:v8";

setFlagsFromString("--max-semi-space-size=0 --max-old-space-size=0");
