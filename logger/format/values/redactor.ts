/**
 * Which values are secrets, and what is written in their place.
 * @module
 */

import type { RedactOptions } from "../../core/config.ts";
import { errorPlaceholder, isError, isPair } from "../../core/values.ts";
import { credentialTest, type SecretTest } from "./credentials.ts";
import {
  fromArgument,
  parsePath,
  type PathRule,
  takesStep,
  WILDCARD,
  withAliases,
} from "./paths.ts";
import { censorText } from "./text.ts";
import { censorUrl, type IsSecret, REDACTED } from "./url.ts";

/** A key or a path, pino's object, or `false` for no built-in rules. */
export type RedactRule = string | RedactOptions | false;

/** The rules that hold at any depth. */
interface NameRules {
  /** In lower case. */
  names: readonly string[];
  hidesCredentials: boolean;
}

/** What holds at one place in a value. */
interface Place {
  /** What is left of the paths that have matched so far. */
  paths: readonly PathRule[];
  /** The keys that lead here, for a censor function. */
  trail?: string[];
  isSecret?: SecretTest | undefined;
  /** The object form whose path ends here. */
  options?: RedactOptions | undefined;
  isUrl?: boolean;
}

/** Text under these keys is read as a URL. */
const URL_KEY = /(url|uri|href|referr?er|connection_?string|dsn)$/i;

/** Keys may be data, such as IDs, so a redactor remembers only so many. */
const MAX_KNOWN_KEYS = 2000;
const MAX_KNOWN_KEY_LENGTH = 100;

const always: SecretTest = () => true;
/** As in pino, whose line has no field that is `undefined`. */
const ifDefined: SecretTest = (value) => value !== undefined;

/**
 * Decides what is hidden at one place in a value. A printer follows it down the
 * value with `at`, and passes whatever it finds there through `censor`.
 */
export class Redactor {
  static readonly NONE: Redactor = new this({
    names: [],
    hidesCredentials: false,
  });
  static readonly BUILT_IN: Redactor = new this({
    names: [],
    hidesCredentials: true,
  });

  /** This redactor without its paths, which is where they all lead. */
  readonly withoutPaths: Redactor;
  readonly #rules: NameRules;
  readonly paths: readonly PathRule[];
  readonly #trail: string[];
  readonly #isSecret: SecretTest | undefined;
  readonly #options: RedactOptions | undefined;
  readonly #isUrl: boolean;
  /** What `at` has decided, so that it decides once for each key. */
  readonly #known = new Map<string, Redactor>();
  /** For the keys that no rule singles out. */
  #other: Redactor | undefined;
  #forError: Redactor | undefined;

  /** @throws {RangeError} If a rule is neither a key nor a path. */
  static of(rules: readonly RedactRule[]): Redactor {
    const names: string[] = [];
    const paths: PathRule[] = [];
    for (const rule of rules) {
      if (typeof rule === "string") {
        const name = rule.toLowerCase();
        const steps = parsePath(name);
        names.push(name);
        if (/[.[*]/.test(name)) paths.push({ steps });
      } else if (rule) {
        for (const path of rule.paths) {
          paths.push({ steps: parsePath(path), options: rule });
        }
      }
    }
    const hidesCredentials = !rules.includes(false);
    let root = hidesCredentials ? Redactor.BUILT_IN : Redactor.NONE;
    if (names.length > 0) root = new Redactor({ names, hidesCredentials });
    return root.#along(paths.flatMap(withAliases));
  }

  private constructor(
    rules: NameRules,
    place: Place = { paths: [] },
    withoutPaths?: Redactor,
  ) {
    this.withoutPaths = withoutPaths ?? this;
    this.#rules = rules;
    this.paths = place.paths;
    this.#trail = place.trail ?? [];
    this.#isSecret = place.isSecret;
    this.#options = place.options;
    this.#isUrl = place.isUrl ?? false;
  }

  /** The redactor for the value under a key or an index. */
  at(key: unknown): Redactor {
    if (typeof key === "string") {
      return this.#known.get(key) ?? this.#learn(key);
    }
    if (typeof key === "symbol") return this.at(key.description);
    if (this.paths.length === 0) return this.withoutPaths;
    return this.#step(typeof key === "number" ? `${key}` : "");
  }

  /** Paths start at an argument itself. For an error, `err.…` and `error.…` do too. */
  forArgument(value: unknown): Redactor {
    if (this.paths.length === 0 || !isError(value)) return this;
    return this.#forError ??= this.#along(this.paths.flatMap(fromArgument));
  }

  /** Whether `value` is a secret as a whole. */
  hides(value: unknown): boolean {
    if (this.#isSecret === undefined) return false;
    try {
      return this.#isSecret(value);
    } catch {
      return true; // A getter threw, so it cannot be told from a secret.
    }
  }

  /** What is shown of `value`. Call it once for a value: a censor function may hash. */
  censor(value: unknown): unknown {
    if (this.hides(value)) return this.#replacementFor(value);
    if (typeof value !== "string") return value;
    return this.censorText(this.#isUrl ? this.censorUrl(value) : value);
  }

  /** Hides the `username`, `password` and parameters that are secrets. */
  censorUrl(url: string): string {
    return censorUrl(url, this.#hidesAt);
  }

  /** Hides the secrets that `text` gives a name, as its URLs do. */
  censorText(text: string): string {
    if (this === Redactor.NONE) return text;
    return censorText(text, this.#hidesAt, this.withoutPaths.#hidesAt);
  }

  /** An item of a list, with its value hidden if it is a `[name, value]` pair for a secret. */
  censorPair(item: unknown): unknown {
    if (!isPair(item)) return item;
    const [name, value] = item;
    const named = this.at(name);
    const isSecret = named.hides(value) && !this.at(undefined).hides(item);
    return isSecret ? [name, named.censor(value)] : item;
  }

  readonly #hidesAt: IsSecret = (path, value) =>
    path.reduce((at: Redactor, key) => at.at(key), this).hides(value);

  #replacementFor(value: unknown): unknown {
    if (!this.#options) return REDACTED;
    const { censor = "[Redacted]", remove } = this.#options;
    if (remove) return undefined;
    if (typeof censor !== "function") return censor;
    try {
      return censor(value, [...this.#trail]);
    } catch (thrown) {
      return errorPlaceholder(thrown);
    }
  }

  #learn(key: string): Redactor {
    const next = this.#step(key);
    if (key.length > MAX_KNOWN_KEY_LENGTH) return next;
    if (this.#known.size === MAX_KNOWN_KEYS) this.#known.clear();
    this.#known.set(key, next);
    return next;
  }

  #step(key: string): Redactor {
    // pino's shape of an error has its `errors` under another name.
    const alias = key === "aggregateErrors" ? "errors" : key;
    const matched = this.paths.filter((rule) =>
      takesStep(rule, key, 0) || takesStep(rule, alias, 0)
    );
    const isSecret = this.#testFor(key, alias);
    const isUrl = URL_KEY.test(key);
    const isSingledOut = isSecret || isUrl || matched.some(
      ({ steps, options }) =>
        steps[0] !== WILDCARD || typeof options?.censor === "function",
    );
    if (!isSingledOut && this.#other) return this.#other;
    if (!isSingledOut && matched.length === 0) return this.withoutPaths;
    const ended = matched.find(({ steps }) => steps.length === 1);
    const next = new Redactor(this.#rules, {
      paths: matched.filter(({ steps }) => steps.length > 1)
        .map(({ steps, options }) => ({ steps: steps.slice(1), options })),
      trail: [...this.#trail, key],
      isSecret: ended ? (ended.options ? ifDefined : always) : isSecret,
      options: ended?.options,
      isUrl,
    }, this.withoutPaths);
    if (!isSingledOut) this.#other = next;
    return next;
  }

  #testFor(key: string, alias: string): SecretTest | undefined {
    const { names, hidesCredentials } = this.#rules;
    if (names.includes(key.toLowerCase()) || names.includes(alias)) {
      return always;
    }
    return hidesCredentials ? credentialTest(key) : undefined;
  }

  #along(paths: readonly PathRule[]): Redactor {
    if (paths.length === 0) return this.withoutPaths;
    return new Redactor(this.#rules, { paths }, this.withoutPaths);
  }
}
