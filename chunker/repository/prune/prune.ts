/**
 * Pruning a store: decide what stays, repack, and only then delete the evidence of what was given up.
 *
 * Where it pays to cut off the dead starts of delta chains, that comes first, and the prune decides again.
 * @module
 */

import { isDiskFull } from "../../../internal/errors.ts";
import { paritySize } from "../../parity/code.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { deleteAll, deleteReusable, type Lease } from "../leases/lease.ts";
import type { PackedStore } from "../objects/context.ts";
import { CHUNK_LISTS } from "../objects/folders.ts";
import { parityKey } from "../objects/parity_store.ts";
import { PackfileReader } from "../read/packfile_reader.ts";
import type { PruneResult, PruneScope } from "../types.ts";
import { type Cut, Cutter } from "./cut.ts";
import { findDeadStarts } from "./dead_starts.ts";
import { asIfCut, decide, type Decision } from "./decide.ts";
import { reachableFrom } from "./prune_marks.ts";
import { Repack } from "./repack.ts";
import { storedSize, type Usage } from "./repack_plan.ts";

export class Prune {
  readonly #reader: PackfileReader;
  readonly #cutter: Cutter;
  /** What it has deleted so far. */
  readonly #result: PruneResult = {
    unusedChunks: 0,
    keptChunks: 0,
    sparedBytes: 0,
    freedBytes: 0,
  };

  constructor(
    private readonly context: PackedStore,
    private readonly catalog: Catalog,
    private readonly scope: PruneScope,
  ) {
    this.#reader = new PackfileReader(context);
    this.#cutter = new Cutter(context, this.#reader, scope.signal);
  }

  /** What {@linkcode run} would do. */
  async forecast(): Promise<PruneResult> {
    const { decision, cut } = await this.#plan();
    return this.#forecastOf(decision, cut);
  }

  /** Deletes the chunks that no manifest needs. */
  async run(lease: Lease): Promise<PruneResult> {
    const { packfiles } = this.#cutter;
    const outcome = await this.#pruneOrCut(lease);
    const isDone = outcome === "pruned" ||
      (outcome === "cut" && await this.#finishCut(lease));
    // A cut that cannot be finished is undone, since it may have taken the last of the disk.
    if (!isDone) {
      await this.#carryOut(
        await this.#decide(new Set(packfiles.keys())),
        lease,
      );
    }
    let { freedBytes } = this.#result;
    for (const size of packfiles.values()) freedBytes -= this.#withParity(size);
    return { ...this.#result, freedBytes: Math.max(freedBytes, 0) };
  }

  #decide(undone?: ReadonlySet<string>): Promise<Decision> {
    const { context, catalog, scope } = this;
    return decide(context, catalog, this.#reader, scope, undone);
  }

  async #plan(): Promise<{ decision: Decision; cut?: Cut }> {
    const { damage } = this.#reader;
    const decision = await this.#decide();
    if (damage.hasFound) return { decision };
    const { index: { chunks }, kept, choice } = decision;
    const starts = findDeadStarts(chunks, kept, choice.live);
    const cut = await this.#cutter.plan(chunks, starts);
    // Planning reads some data, and the choice of copies must know of damage in it.
    if (damage.hasFound) return { decision: await this.#decide() };
    // A start that is a small part of large packfiles would stay in them, as waste.
    const pays = cut && this.#forecastOf(decision, cut).freedBytes >
        this.#forecastOf(decision).freedBytes;
    return pays ? { decision, cut } : { decision };
  }

  /** After a cut the index is loaded again, so this call ends first and lets go of the old one. */
  async #pruneOrCut(lease: Lease): Promise<"pruned" | "cut" | "failed"> {
    const { decision, cut } = await this.#plan();
    if (!cut) {
      await this.#carryOut(decision, lease);
      return "pruned";
    }
    const isStored = await this.#cutter.store(decision.index.chunks, cut)
      .catch((error) => this.#passIfFull(error));
    return isStored ? "cut" : "failed";
  }

  /** Frees the dead starts, and tells whether there was room for that. */
  async #finishCut(lease: Lease): Promise<boolean> {
    return await this.#carryOut(await this.#decide(), lease)
      .catch((error) => this.#passIfFull(error));
  }

  #passIfFull(error: Error): false {
    if (!isDiskFull(error) && !isDiskFull(error.cause)) throw error;
    this.context.warn(
      "The disk is too full to store the oldest version whole, so the forgotten data that it rests on stays",
    );
    return false;
  }

  /** Tells whether every packfile of the plan could be rewritten. */
  async #carryOut(decision: Decision, lease: Lease): Promise<boolean> {
    const { context, scope: { signal } } = this;
    const { store, objects } = context;
    const { index, plan, grace, spared } = decision;
    await deleteAll(objects, decision.orphans, lease);
    await store.sweep?.({ signal });
    const rewritten = await new Repack(
      context,
      this.#reader,
      index,
      plan,
      lease,
      signal,
    ).run();
    for (const usage of [...plan.kept, ...plan.batches.flat()]) {
      const { name } = usage.packfile;
      const keepsWaste = usage.dead > 0 && !rewritten.includes(usage);
      if (keepsWaste && !spared.has(name)) grace.waive(name);
    }
    await grace.save(lease, signal);

    // A chunk list is named by its content, so a later pack may store it again.
    const lists = [...decision.deadLists.keys()].map((id) =>
      `${CHUNK_LISTS}/${id}`
    );
    await deleteReusable(store, lists, lease);
    const listsParity = objects.isOn ? lists.map(parityKey) : [];
    await deleteReusable(
      store,
      [...listsParity, ...decision.strayParity],
      lease,
    );
    await deleteAll(store, decision.removals, lease);

    const done = this.#resultOf(decision, rewritten);
    this.#result.unusedChunks += done.unusedChunks;
    this.#result.freedBytes += done.freedBytes;
    this.#result.keptChunks = done.keptChunks;
    this.#result.sparedBytes = done.sparedBytes;
    return rewritten.length === plan.batches.flat().length;
  }

  #forecastOf(uncut: Decision, cut?: Cut): PruneResult {
    const decision = cut ? asIfCut(uncut, cut) : uncut;
    const result = this.#resultOf(decision, decision.plan.batches.flat());
    if (cut) result.freedBytes -= this.#withParity(Math.round(cut.writes));
    return result;
  }

  #withParity(size: number): number {
    return size + (this.context.objects.isOn ? paritySize(size) : 0);
  }

  #resultOf(
    { index: { chunks }, claims, choice, plan, deadLists }: Decision,
    rewritten: Usage[],
  ): PruneResult {
    const result = {
      unusedChunks: 0,
      keptChunks: 0,
      sparedBytes: 0,
      freedBytes: 0,
    };
    for (const { packfile, live, dead } of [...plan.unused, ...rewritten]) {
      const { state, size, first, count } = packfile;
      if (state === "absent") continue;
      result.freedBytes += live > 0 ? dead : this.#withParity(size);
      for (let entry = first; entry < first + count; entry++) {
        if (!choice.needed[entry]) result.unusedChunks++;
      }
    }
    for (const size of deadLists.values()) {
      result.freedBytes += this.#withParity(size);
    }

    const inUse = reachableFrom(chunks, [claims.marks]);
    for (let entry = 0; entry < chunks.size; entry++) {
      if (inUse[entry]) result.keptChunks += choice.counted[entry];
      else if (choice.live[entry]) {
        result.sparedBytes += storedSize(chunks.at(entry));
      }
    }
    return result;
  }
}
