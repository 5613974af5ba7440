/**
 * How a restore reaches a database server.
 * @module
 */

import { Host, withSecret } from "../host/host.ts";
import type { ServerUrl } from "../sources/server.ts";
import type { Restore } from "./engine.ts";

/** The parts of a URL that say which server it is. */
function addressOf({ hosts, parameters }: ServerUrl): string {
  const names = ["host", "hostaddr", "port", "service", "socket"];
  return JSON.stringify([hosts, names.map((name) => parameters.get(name))]);
}

function userOf({ user, parameters }: ServerUrl): string {
  return parameters.get("user") ?? user;
}

/**
 * Gives the target's URL with its password, and the host on which to run the clients.
 * The source's `via` is used only for the source's server, and its password only for its user there.
 * With `via`, the clients cannot see this machine's files.
 */
export async function reach(
  target: ServerUrl,
  { source, host: here, note }: Restore,
): Promise<{ url: ServerUrl; host: Host }> {
  const server = source?.server;
  const isSame = server && addressOf(server.url) === addressOf(target);
  const via = isSame ? source.via : undefined;
  if (via) note(`The target is reached as the source is, through ${via[0]}`);
  const host = via ? new Host({ ...here.settings, via }) : here;
  // Without its input, a client would load nothing and succeed.
  if (via) await host.text({ words: ["true"], ...withSecret("probe", "") });
  const isSameUser = isSame && userOf(server.url) === userOf(target);
  const password = target.password ||
    (isSameUser ? await server.password(here) : "");
  host.hide(password);
  return { url: { ...target, password }, host };
}
