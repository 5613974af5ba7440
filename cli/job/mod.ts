/**
 * Jobs: a file that names sources and stores, and the nightly work that follows from it.
 * The commands load this only when they need it, since it slows the start.
 * @module
 */

export { drillNames } from "./drill/named.ts";
export { jobPath, loadJob } from "./file/job.ts";
export { originOf } from "./restore/origin.ts";
export { restoreName } from "./restore/restore.ts";
export { runJob } from "./run/run.ts";
export { setUpJob } from "./setup.ts";
export { JobStores } from "./stores.ts";
