/**
 * The way to the modules that need files, sockets or `util.inspect`. The npm
 * package's copy for browsers has this module and those empty, so import each as
 * a namespace, and use it only if `system.hasSystem`. Code that is there only
 * for speed stands behind the same test, which leaves it out of that copy too.
 * @module
 */

export { hasSystem } from "../../internal/terminal/host.ts";
export { printToConsole, writeStdio } from "../../internal/terminal/stdio.ts";
