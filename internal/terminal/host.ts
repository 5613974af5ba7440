/**
 * Node's built-in modules, for code that must also load in a browser or a
 * Cloudflare Worker, where a static import of one would stop the bundler.
 * @module
 */

// dnt-shim-ignore
const host = globalThis as {
  process?: Partial<NodeJS.Process>;
  navigator?: { userAgent?: string };
};

/** A built-in module, or `undefined` where the host has none. */
export const builtin =
  ((name: string) => host.process?.getBuiltinModule?.(name)) as NodeJS.Process[
    "getBuiltinModule"
  ];

/** Whether there are real files, sockets and standard streams. A Worker only mimics them. */
export const hasSystem: boolean = /* @__PURE__ */ detectSystem();

function detectSystem(): boolean {
  return Boolean(host.process?.getBuiltinModule) &&
    host.navigator?.userAgent !== "Cloudflare-Workers";
}

/** Absent in a browser, and on Deno without the permission. */
export function machineName(): string | undefined {
  try {
    return builtin("node:os").hostname();
  } catch {
    return undefined;
  }
}

// Use these only if `hasSystem`, or after a check of their own.
export const process = host.process as NodeJS.Process;
export const fs: typeof import("node:fs") = /* @__PURE__ */ builtin("node:fs");
export const path: typeof import("node:path") = /* @__PURE__ */ builtin(
  "node:path",
);
export const util: typeof import("node:util") = builtin("node:util");
export const Buffer: typeof import("node:buffer").Buffer = builtin(
  "node:buffer",
)?.Buffer;
export type Buffer = import("node:buffer").Buffer;
