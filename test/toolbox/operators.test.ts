import { describeCases, useAws } from "../support/jobs.js";

useAws();
await describeCases("toolbox", { maxAttempts: 2 });
await describeCases("pipes", { maxAttempts: 1 });
