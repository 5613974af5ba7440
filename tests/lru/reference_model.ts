/** A cache made of plain arrays: slow, and easy to check by eye. */

interface Entry {
  key: unknown;
  value: string;
  ttl: number;
  deadline: number;
  usedAt: number;
  inSmall: boolean;
  unasked: boolean;
}

interface Ghost {
  key: unknown;
  inSmall: boolean;
  unasked: boolean;
  counted: boolean;
}

const hasKey = (key: unknown) => (item: { key: unknown }) =>
  [item.key].includes(key);

export class ReferenceModel {
  /** In order of insertion. */
  inserted: Entry[] = [];
  ghosts: Ghost[] = [];
  lastMiss: { key: unknown; fromSmall?: boolean } | undefined;
  openMisses: { key: unknown }[] = [];
  hasLostUnasked = false;
  hasEvicted = false;
  weight = 1;
  lessons = 0;
  uses = 0;
  left: unknown[][] = [];
  stats = { hits: 0, misses: 0, evictions: 0 };
  now = 0;

  constructor(
    public policy: "lru" | "s3-fifo",
    public maxEntries: number,
    public maxBytes: number,
    public ttl: number,
    public sliding: boolean,
  ) {}

  /** In order of iteration. */
  get entries() {
    if (this.policy === "s3-fifo" && !this.hasEvicted) return this.inserted;
    return [...this.queue(false), ...this.queue(true)];
  }

  get used() {
    if (this.maxBytes === Infinity) return 0;
    return this.inserted.reduce((sum, { value }) => sum + value.length, 0);
  }

  find(key: unknown) {
    return this.inserted.find(hasKey(key));
  }

  peek(key: unknown) {
    const entry = this.find(key);
    if (!entry && this.hasEvicted) {
      if (this.lastMiss) this.openMisses.push(this.lastMiss);
      this.lastMiss = { key, fromSmall: this.recall(key) };
    }
    return entry;
  }

  get(key: unknown) {
    const entry = this.peek(key);
    this.stats[entry ? "hits" : "misses"]++;
    if (entry) this.use(entry);
    if (entry && this.sliding) entry.deadline = this.now + entry.ttl;
    return entry?.value;
  }

  set(key: unknown, value: string, ttl = this.ttl) {
    const old = this.find(key);
    const content = { value, ttl, deadline: this.now + ttl };
    if (value.length > this.maxBytes) this.drop(old, "replaced");
    else if (old) {
      this.left.push([old.value, "replaced"]);
      this.use(old);
      this.makeRoom(0, value.length - old.value.length, old);
      Object.assign(old, content);
    } else {
      this.makeRoom(1, value.length);
      this.inserted.push({
        key: key === 0 ? 0 : key,
        usedAt: this.uses++,
        ...this.place(key),
        ...content,
      });
    }
    return value;
  }

  drop(entry: Entry | undefined, reason?: string) {
    this.inserted = this.inserted.filter((other) => other !== entry);
    if (entry && reason) this.left.push([entry.value, reason]);
    return entry;
  }

  /** Returns what it held. */
  clear() {
    const { entries } = this;
    this.ghosts = [];
    this.lastMiss = undefined;
    this.openMisses = [];
    this.hasLostUnasked = false;
    this.hasEvicted = false;
    this.weight = 1;
    this.lessons = 0;
    return entries.map((entry) => this.drop(entry, "cleared")!);
  }

  restore(entries: Entry[]) {
    for (const { key, value, ttl, deadline } of entries) {
      this.set(key, value, ttl);
      this.find(key)!.deadline = deadline;
    }
  }

  tick(milliseconds: number) {
    this.now += milliseconds;
    for (const entry of this.inserted) {
      if (entry.deadline <= this.now) this.drop(entry, "expired");
    }
  }

  makeRoom(entries = 0, bytes = 0, keep?: Entry) {
    while (
      this.inserted.length + entries > this.maxEntries ||
      this.used + bytes > this.maxBytes
    ) {
      const victim = this.chooseVictim(keep);
      const ghost = {
        key: victim.key,
        inSmall: victim.inSmall,
        unasked: victim.unasked,
        counted: false,
      };
      this.ghosts = [...this.ghosts, ghost].slice(-this.inserted.length);
      this.hasEvicted = true;
      this.drop(victim, "capacity");
      this.stats.evictions++;
    }
  }

  /** Least recently used first. LRU has no small queue. */
  private queue(isSmall: boolean) {
    return this.inserted.filter(({ inSmall }) => inSmall === isSmall)
      .sort((a, b) => a.usedAt - b.usedAt);
  }

  private use(entry: Entry) {
    entry.usedAt = this.uses++;
    entry.inSmall = false;
    entry.unasked = false;
  }

  /** Chooses the queue of a new entry. */
  private place(key: unknown) {
    const { lastMiss } = this;
    if (this.policy === "lru") return { inSmall: false, unasked: false };
    if (!this.hasEvicted) return { inSmall: true, unasked: false };
    if (lastMiss && hasKey(key)(lastMiss)) {
      this.lastMiss = undefined;
      return { inSmall: !lastMiss.fromSmall, unasked: false };
    }
    if (this.recall(key)) return { inSmall: false, unasked: false };
    const unasked = !this.openMisses.slice(-1024).some(hasKey(key));
    const joinsMain = unasked && this.hasLostUnasked && this.weight > 1;
    return { inSmall: !joinsMain, unasked };
  }

  private chooseVictim(keep: Entry | undefined) {
    const [main, small] = [this.queue(false), this.queue(true)];
    if (small.length === 0) return main[0];
    if (main.length === 0 || main[0] === keep) return small[0];
    const isMainTiny = main.length <= this.inserted.length * 0.05;
    if (this.weight >= 1 && isMainTiny) return small[0];
    const idle = ({ usedAt }: Entry) => this.uses - usedAt;
    return idle(small[0]) * this.weight >= idle(main[0]) ? small[0] : main[0];
  }

  /** Whether the small queue evicted `key` lately. */
  private recall(key: unknown) {
    const ghost = this.ghosts.findLast(hasKey(key));
    if (ghost && !ghost.counted) this.learn(ghost);
    return ghost?.inSmall;
  }

  private learn(ghost: Ghost) {
    ghost.counted = true;
    this.hasLostUnasked ||= ghost.unasked;
    const forSmall = ghost.inSmall || ghost.unasked;
    const size = this.inserted.length;
    const since = this.ghosts.slice(this.ghosts.indexOf(ghost))
      .filter(({ inSmall }) => inSmall === ghost.inSmall).length;
    const isNear = since <= Math.ceil(size * 0.1);
    if (!isNear && since > this.queue(!forSmall).length) return;
    this.lessons = Math.min(this.lessons + 1, size);
    const rate = Math.min(Math.max(16 / size, 1 / this.lessons), 1);
    const share = isNear ? 1 : 0.1;
    if (forSmall) this.weight /= 1 + rate * share;
    else this.weight *= 1 + 1.5 * (rate * share);
    this.weight = Math.min(Math.max(this.weight, 1 / 50), 20);
  }
}
