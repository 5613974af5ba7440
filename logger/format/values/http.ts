/**
 * Short summaries of requests, responses and sockets. Their own state is
 * kilobytes long, and repeats credentials where no key can match them. They are
 * told by their shape, so that no network module is loaded.
 * @module
 */

import { isObject } from "../../core/values.ts";
import * as system from "../../runtime/system.ts";
import { REDACTED } from "./url.ts";

// deno-lint-ignore no-explicit-any
type Shape = Record<PropertyKey, any>;

/** Any other header may hold a credential, so only its name is shown. */
const SAFE_HEADER =
  /^(accept(-.*)?|cache-control|connection|content-(encoding|length|type)|date|host|origin|retry-after|traceparent|transfer-encoding|user-agent|x-request-id)$/i;

const CLIENT_STATE = ["config", "options", "request", "response", "timings"];

/** `{ req }` for a request and `{ res }` for a response, of Node or of `fetch`. */
export function httpField(value: Shape): "req" | "res" | undefined {
  const message = unwrap(value);
  const kind = message[Symbol.toStringTag];
  if (kind === "Request") return "req";
  if (kind === "Response") return "res";
  const isMessage = typeof message.pipe === "function" &&
    ("rawHeaders" in message || typeof message.getHeaders === "function" &&
        typeof message.setHeader === "function");
  if (isMessage) return message.method ? "req" : "res";
}

/** What is shown of a network object or a stream, or else `undefined`. */
export function summarize(value: Shape): unknown {
  const field = httpField(value);
  if (field) return summarizeMessage(unwrap(value), field === "req");
  if (!system.hasSystem) return undefined;
  // pino's serializer makes such a copy of an error, with the error as `raw`.
  if (typeof value.stack === "string" && requestSettings(value)) {
    return withRequestSummary({ ...value }, value.raw ?? value);
  }
  if (typeof value.on !== "function") return undefined;
  if (typeof value.pipe !== "function" && !("freeSockets" in value)) return;
  return (value.remoteAddress && peerOf(value)) ||
    `[${value.constructor?.name || "Stream"}]`;
}

/** How axios, gaxios and got were asked for the request that `error` is about. */
export function requestSettings(error: Shape): Shape | undefined {
  try {
    return [error.config, error.options].find((settings) =>
      typeof settings?.method === "string" && settings.url !== undefined &&
      isObject(settings.headers)
    );
  } catch {
    return undefined; // A getter threw.
  }
}

/**
 * The fields of an HTTP client's error, with its method, URL and status in place
 * of the client's state. That holds credentials and bodies in too many forms.
 */
export function withRequestSummary(fields: Shape, error: Shape): Shape {
  const settings = requestSettings(error);
  if (!settings) return fields;
  const { method, url, baseURL } = settings;
  const isRelative = baseURL && !/^\w+:/.test(url);
  const kept = Object.entries(fields).filter(([key]) =>
    !CLIENT_STATE.includes(key)
  );
  return {
    ...Object.fromEntries(kept),
    method: method.toUpperCase(),
    url: isRelative
      ? `${String(baseURL).replace(/\/$/, "")}/${
        String(url).replace(/^\//, "")
      }`
      : String(url),
    status: error.response?.status ?? error.response?.statusCode,
  };
}

/** Fastify's and Hono's own request objects hold the real one as `raw`. */
function unwrap(value: Shape): Shape {
  return Object.hasOwn(value, "raw") && isObject(value.raw) ? value.raw : value;
}

function summarizeMessage(
  message: Shape,
  isRequest: boolean,
): object {
  const url = message.originalUrl ?? message.url ?? message.path;
  const isOutgoing = typeof message.getHeaders === "function";
  const headers = isOutgoing ? message.getHeaders() : message.headers ?? {};
  const pairs: [string, unknown][] = Symbol.iterator in headers
    ? [...headers]
    : Object.entries(headers);
  return {
    ...isRequest
      ? { method: message.method }
      : { statusCode: message.statusCode ?? message.status },
    ...url && { url: String(url) },
    headers: Object.fromEntries(
      pairs.map(([name, text]) => [
        name,
        SAFE_HEADER.test(name) ? text : REDACTED,
      ]),
    ),
    ...system.hasSystem && isRequest && !isOutgoing &&
      peerOf(message.socket ?? {}),
  };
}

function peerOf({ remoteAddress, remotePort }: Shape): object {
  return remoteAddress ? { remoteAddress, remotePort } : {};
}
