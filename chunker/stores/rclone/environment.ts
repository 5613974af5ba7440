/**
 * The environment that rclone runs in.
 *
 * Each flag of rclone's is also a variable. Many, such as RCLONE_IGNORE_EXISTING,
 * change what a command does, and a flag cannot undo them: from 1.68 on, rclone
 * ignores a flag that is set to its default. So only known variables get through.
 * @module
 */

import process from "node:process";
import { errorFromLog } from "./error.ts";
import { runRclone } from "./process.ts";

const PREFIX = "RCLONE_";

/** Each name also stands for the names that go on after an underscore, such as CONFIG_PASS. */
const HARMLESS_SETTINGS = [
  // The configuration
  ...["CONFIG", "PASSWORD_COMMAND", "CACHE_DIR", "TEMP_DIR", "PLUGIN_PATH"],
  // The connection
  ...["BIND", "CA_CERT", "CLIENT_CERT", "CLIENT_KEY", "CLIENT_PASS", "DSCP"],
  ...["NO_CHECK_CERTIFICATE", "HEADER", "HTTP_PROXY", "USER_AGENT"],
  ...["USE_COOKIES", "NO_GZIP_ENCODING", "DISABLE_HTTP", "DISABLE_HTTP2"],
  ...["TIMEOUT", "CONTIMEOUT", "EXPECT_CONTINUE_TIMEOUT", "LOW_LEVEL_RETRIES"],
  // Speed and memory
  ...["BWLIMIT", "TPSLIMIT", "TRANSFERS", "CHECKERS", "MAX_CONNECTIONS"],
  ...["FAST_LIST", "MULTI_THREAD", "BUFFER_SIZE", "MAX_BUFFER_MEMORY"],
  "USE_MMAP",
];

function isRcloneVariable(name: string): boolean {
  return name.toUpperCase().startsWith(PREFIX);
}

/** This process's variables, without any of rclone's but those that `settings` name. */
function variablesWith(settings: string[]): Record<string, string | undefined> {
  function isAllowed(name: string): boolean {
    const words = `${name.toUpperCase()}_`;
    return !isRcloneVariable(name) ||
      settings.some((setting) => words.startsWith(`${PREFIX}${setting}_`));
  }
  const variables = Object.entries(process.env);
  return Object.fromEntries(variables.filter(([name]) => isAllowed(name)));
}

/** The variables for rclone: those for its remotes, configuration and speed, and all that are not rclone's. */
export async function environmentFor(
  command: readonly string[],
  signal: AbortSignal,
): Promise<Record<string, string | undefined>> {
  const env = variablesWith(HARMLESS_SETTINGS);
  const isComplete = Object.keys(process.env).every((name) => name in env);
  if (isComplete) return env;

  // The other variables may be a backend's, such as RCLONE_SFTP_HOST. Each release adds backends.
  const args = ["config", "providers"];
  const { code, output, log } = await runRclone({ command, env }, args, signal);
  if (code !== 0) throw errorFromLog("list its backends", log);
  const backends: { Prefix: string }[] = JSON.parse(output);
  const prefixes = backends.map((backend) => backend.Prefix.toUpperCase());
  return variablesWith([...HARMLESS_SETTINGS, ...prefixes]);
}
