/**
 * Telling people and monitors how a run went. A notifier's URL is a secret, and one that is down stops nothing.
 * @module
 */

import { Buffer } from "node:buffer";
import { randomUUID } from "node:crypto";
import { sleep } from "../../internal/async.ts";
import { UsageError } from "../errors.ts";
import type { Terminal } from "../terminal.ts";
import {
  commandWords,
  decodeUrlPart,
  table,
  text,
  type ValuesOf,
} from "./file/fields.ts";
import { Host } from "./host/host.ts";

const TIMEOUT = 10_000;
const TRIES = 3;
/** Deno gives no code for a failed request, only a text that has the URL too. */
const REASON =
  /connection (refused|reset|closed)|dns error|certificate|unreachable|timed out|timeout/i;

/** `fetch` takes no user and password in a URL, so those become a header. */
interface Endpoint {
  url: URL;
  headers: Record<string, string>;
}

function endpoint(value: unknown, key: string): Endpoint {
  const address = text(value, key);
  if (!/^https?:\/\//i.test(address) || !URL.canParse(address)) {
    throw new UsageError(
      `${key} must be a URL that starts with https:// or http://`,
    );
  }
  const url = new URL(address);
  const login = decodeUrlPart(`${url.username}:${url.password}`, key);
  url.username = url.password = "";
  url.pathname = url.pathname.replace(/\/$/, "");
  const authorization = `Basic ${Buffer.from(login).toString("base64")}`;
  return { url, headers: login === ":" ? {} : { authorization } };
}

const FIELDS = {
  healthchecks: endpoint,
  uptime_kuma: endpoint,
  ntfy: endpoint,
  ntfy_token: text,
  command: commandWords,
};

export type Notifiers = ValuesOf<typeof FIELDS>;

export function notifiers(
  value: unknown,
  key: string,
  adviceFor?: (unknownKey: string) => string,
): Notifiers {
  const values = table(FIELDS, adviceFor)(value, key);
  if (values.ntfy?.url.pathname === "/") {
    throw new UsageError(`${key}.ntfy must end with a topic`);
  }
  if (values.ntfy_token && !values.ntfy) {
    throw new UsageError(`${key}.ntfy_token needs ${key}.ntfy`);
  }
  return values;
}

export interface Outcome {
  ok: boolean;
  /** One line. */
  title: string;
  /** The report, with the problems first. */
  text: string;
}

/** As much of a text's start as has `size` bytes. */
function cut(text: string, size: number): string {
  const { read } = new TextEncoder().encodeInto(text, new Uint8Array(size));
  return text.slice(0, read);
}

/** Gives why the request failed, if it did. The runtime's own message would quote the URL. */
async function failureOf(
  url: URL,
  request: RequestInit,
): Promise<string | undefined> {
  try {
    // A redirect would turn a POST into a GET, which may then pass for a success.
    const response = await fetch(url, {
      ...request,
      redirect: "manual",
      signal: AbortSignal.timeout(TIMEOUT),
    });
    await response.body?.cancel();
    return response.ok ? undefined : `it answered ${response.status}`;
  } catch (error) {
    const { name, message, cause } = Object(error);
    if (name === "NotCapable") return "Deno needs --allow-net for it";
    const reason = cause?.code ?? REASON.exec(`${message} ${cause}`)?.[0];
    return `there was no answer${reason ? ` (${reason})` : ""}`;
  }
}

async function send(
  url: URL,
  request: RequestInit,
  tries = TRIES,
): Promise<void> {
  const failure = await failureOf(url, request);
  if (!failure) return;
  if (tries === 1) throw new Error(failure);
  await sleep(500);
  return send(url, request, tries - 1);
}

function tellHealthchecks(
  { url, headers }: Endpoint,
  runId: string,
  outcome?: Outcome,
): Promise<void> {
  const target = new URL(url);
  if (!outcome?.ok) target.pathname += outcome ? "/fail" : "/start";
  target.searchParams.set("rid", runId);
  // A self-hosted server keeps 10,000 bytes.
  const body = outcome && cut(outcome.text, 10_000);
  return send(target, { method: "POST", headers, body }, outcome ? TRIES : 1);
}

function tellUptimeKuma(
  { url, headers }: Endpoint,
  { ok, title }: Outcome,
): Promise<void> {
  const target = new URL(url);
  target.searchParams.set("status", ok ? "up" : "down");
  target.searchParams.set("msg", cut(title, 250));
  return send(target, { headers });
}

function tellNtfy(
  { url, headers }: Endpoint,
  token: string | undefined,
  outcome: Outcome,
): Promise<void> {
  // JSON goes to the server's root, and unlike a header it can carry any text. Its escapes count towards ntfy's 4,096 bytes.
  const body = JSON.stringify({
    topic: url.pathname.split("/").at(-1),
    title: cut(outcome.title, 200),
    message: cut(outcome.text, 1750),
  });
  return send(new URL(`.${url.search}`, url), {
    method: "POST",
    headers: token ? { authorization: `Bearer ${token}` } : headers,
    body,
  });
}

/** Tells that a run has started, and returns the function that tells how it ended. */
export function startNotifying(
  { healthchecks, uptime_kuma, ntfy, ntfy_token, command }: Notifiers,
  folder: string,
  terminal: Terminal,
): (outcome: Outcome) => Promise<void> {
  const runId = randomUUID();
  // If the server stays down, the last ping warns of that.
  const started = healthchecks &&
    tellHealthchecks(healthchecks, runId).catch(() => {});
  return async (outcome) => {
    const hasFailed = !outcome.ok;
    const host = new Host({ folder, signal: AbortSignal.timeout(6 * TIMEOUT) });
    const calls = {
      healthchecks: started?.then(() =>
        tellHealthchecks(healthchecks!, runId, outcome)
      ),
      uptime_kuma: uptime_kuma && tellUptimeKuma(uptime_kuma, outcome),
      ntfy: hasFailed && ntfy && tellNtfy(ntfy, ntfy_token, outcome),
      command: hasFailed && command &&
        host.text({ words: command, input: outcome.text }),
    };
    await Promise.all(
      Object.entries(calls).map(([name, call]) =>
        Promise.resolve(call).catch(({ message }) =>
          terminal.warn(`notify.${name} was not told: ${message}`)
        )
      ),
    );
  };
}
