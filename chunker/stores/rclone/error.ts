/**
 * The error of a call to rclone.
 * @module
 */

/** rclone could not be run, or could not do what a store asked of it. */
export class RcloneError extends Error {
  /** The name of the class. */
  override name = "RcloneError";
  /** Whether the failure may pass by itself, and so the call could also yet take effect. */
  readonly mayStillLand: boolean;

  /** Makes the error for one failed call. */
  constructor(message: string, mayStillLand: boolean, options?: ErrorOptions) {
    super(message, options);
    this.mayStillLand = mayStillLand;
  }
}

/** Failures that a second try would not mend. rclone has no codes for them, only these words. */
const LASTING =
  /permission denied|access ?denied|forbidden|unauthorized|unable to authenticate|no space left|quota|read-only|not a directory|restore first/i;

/** An error whose reason is the last complaint in rclone's log. */
export function errorFromLog(action: string, log: string): RcloneError {
  const lines = log.trim().split("\n");
  const line = lines.findLast((line) => /error|fail|critical/i.test(line)) ??
    lines.at(-1)!;
  const text = line.replace(/^[\d/]+ [\d:.]+ (?:[A-Z]+ ?: )?/, "").trim();
  // rclone logs a failed listing as a dump of Go's error value.
  const reason = /\{msg:"(.*?)", err:/.exec(text)?.[1] ?? text;
  return new RcloneError(
    `rclone could not ${action}: ${
      reason.slice(0, 500) || "it gave no reason"
    }`,
    !LASTING.test(reason),
  );
}
