/**
 * Where a source's programs run: on this machine, or wherever its `via` leads.
 * @module
 */

import { Buffer } from "node:buffer";
import path from "node:path";
import { abortable, sleep } from "../../../internal/async.ts";
import { describe } from "../../../internal/checks.ts";
import { readPipe } from "../../../internal/io/pipe.ts";
import { type Place, ProcessGroup } from "./process.ts";

/** How many milliseconds a server may take to answer. */
const START_WAIT = 120_000;

export interface Program {
  /** The program's name and its arguments. */
  words: string[];
  /** Constant shell code that runs the program, whose words it gets as `"$@"`. */
  script?: string;
  input?: string;
  /**
   * Follows `input` on stdin. If it fails, the program is stopped before it sees an end, and the error is thrown.
   * A program may end well without reading all of it.
   */
  stream?: AsyncIterable<Uint8Array | string>;
}

export interface HostSettings extends Place {
  via?: string[];
  signal: AbortSignal;
  /** Told what a dump that succeeded has written to stderr. */
  onRemark?(text: string): void;
}

/** One word for a shell. */
export function shellWord(word: string): string {
  if (/^[\w./:-]+$/.test(word)) return word;
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/**
 * Sends a secret on standard input, the one way that is private and passes through every `via`.
 * @param script Finds the secret in `$secret`, and the program's `stream` still on stdin.
 */
export function withSecret(
  secret: string,
  script: string,
): Omit<Program, "words"> {
  return {
    input: `${secret.replaceAll("\\", "\\\\").replaceAll("\n", "\\n")}\n`,
    script: `IFS= read -r secret; secret=$(printf %b "$secret")
      [ -n "$secret" ] || { echo "via must pass on standard input, as docker exec -i does" >&2; exit 1; }
      ${script}`,
  };
}

export class Host {
  readonly #groups = new Set<ProcessGroup>();
  #secret: string | undefined;

  constructor(readonly settings: HostSettings) {}

  /** Keeps a password out of what the programs say. */
  hide(secret: string | undefined): void {
    this.#secret = secret;
  }

  /** A program's output, which ends well only if the program does. It starts at the first read, and each block is borrowed. */
  async *output(program: Program): AsyncGenerator<Uint8Array> {
    const remarks = yield* this.#run(program);
    if (remarks) this.settings.onRemark?.(remarks);
  }

  /** All of a program's output. */
  async text(program: Program): Promise<string> {
    const blocks: Buffer[] = [];
    for await (const block of this.#run(program)) {
      blocks.push(Buffer.from(block));
    }
    return Buffer.concat(blocks).toString();
  }

  /** A program's short answer, which also shows whether `via` would spoil a dump. */
  async probe(...words: string[]): Promise<string> {
    const answer = await this.text({ words });
    if (!this.settings.via || !answer.endsWith("\r\n")) return answer.trim();
    throw new Error(
      "via gives the program a terminal, which would spoil the dump; leave out -t",
    );
  }

  /**
   * The first of these programs whose `--version` fits.
   * @param wanted What to install if there is none.
   */
  async find(
    programs: string[],
    wanted: string,
    fits: (version: string) => boolean = () => true,
  ): Promise<string> {
    const answers: string[] = [];
    for (const program of programs) {
      try {
        const version = await this.probe(program, "--version");
        if (fits(version)) return program;
        answers.push(`${describe(program)} is ${version}`);
      } catch (error) {
        this.settings.signal.throwIfAborted();
        answers.push((error as Error).message);
      }
    }
    throw new Error(`It needs ${wanted}, but ${answers[0]}`);
  }

  /**
   * Starts a server, which runs until `stop` sends it SIGTERM, and SIGKILL if it is slow to end.
   * @param ping Is called until it no longer throws. If the server ends first, its stderr is thrown.
   */
  async serve(program: Program, ping: () => Promise<unknown>): Promise<void> {
    const group = this.#spawn(program);
    group.stdout.resume();
    await group.feed(program.input ?? "");
    const giveUpAt = Date.now() + START_WAIT;
    while (true) {
      try {
        await ping();
        return;
      } catch (error) {
        if (Date.now() > giveUpAt) throw error;
      }
      const pause = sleep(50, this.settings.signal).then(() => undefined);
      const ending = await Promise.race([group.ended, pause]);
      if (ending === undefined) continue;
      await group.stop();
      throw this.#failure(program, group, ending);
    }
  }

  /** Ends every program that still runs. */
  async stop(): Promise<void> {
    await Promise.all([...this.#groups].map((group) => group.stop()));
    this.#groups.clear();
  }

  /** Yields the program's stdout, and returns its stderr. */
  async *#run(program: Program): AsyncGenerator<Uint8Array, string> {
    const group = this.#spawn(program);
    const starved = new AbortController();
    const signal = AbortSignal.any([this.settings.signal, starved.signal]);
    group.feed(program.input ?? "", program.stream)
      .catch((error) => starved.abort(error));
    const blocks = readPipe(group.stdout);
    let ending: number | string;
    try {
      while (true) {
        const { done, value } = await abortable(blocks.next(), signal);
        if (done) break;
        yield value;
      }
      ending = await abortable(group.ended, signal);
    } finally {
      await group.stop();
    }
    if (ending === 0) return this.#oneLine(group.stderr);
    throw this.#failure(program, group, ending);
  }

  #spawn(program: Program): ProcessGroup {
    this.settings.signal.throwIfAborted();
    const group = new ProcessGroup(this.#lineOf(program), this.settings);
    this.#groups.add(group);
    return group;
  }

  #failure(
    program: Program,
    group: ProcessGroup,
    ending: number | string,
  ): Error {
    const said = this.#oneLine(group.stderr);
    // The arguments are left out, since those of a user's command may hold a password.
    const how = typeof ending === "number" ? `exit code ${ending}` : ending;
    const failure = `${describe(program.words[0])} failed with ${how}`;
    return new Error(said ? `${failure}: ${said}` : failure);
  }

  #lineOf({ words, script }: Program): string[] {
    const { via = [] } = this.settings;
    const line = script ? ["sh", "-c", script, "sh", ...words] : words;
    // ssh joins its arguments, and hands them to a shell.
    const isSsh = via.some((word) => /^(auto)?ssh$/.test(path.basename(word)));
    return [...via, ...isSsh ? line.map(shellWord) : line];
  }

  #oneLine(stderr: string): string {
    const safe = this.#secret ? stderr.replaceAll(this.#secret, "***") : stderr;
    return safe.trim().replace(/\s+/g, " ").slice(-1000);
  }
}
