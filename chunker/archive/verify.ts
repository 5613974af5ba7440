/**
 * Reading back one file of an archive, or all.
 * @module
 */

import { mapAll } from "../../internal/async.ts";
import { MIB } from "../../internal/bytes.ts";
import { checkInteger, checkTransfer } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import { ROW_SIZE } from "../chunk_list.ts";
import { damagedObject } from "../errors.ts";
import { FORMAT_KEY } from "../stores/layout.ts";
import { TRANSFER_OPTIONS } from "../transfer/options.ts";
import { type Compact, type NamedManifest, summaryOf } from "../manifest.ts";
import {
  inWaves,
  lostManifest,
  requestsAtOnce,
  type UnreadableManifest,
} from "../repository/mod.ts";
import { rangesOf } from "../transfer/ranges.ts";
import { Findings, verifyIn } from "../transfer/verify.ts";
import type { ArchiveContext } from "./context.ts";
import { findEntry } from "./find.ts";
import { listingOf } from "./listing.ts";
import type { Listing, VerifiedFile, VerifyOptions } from "./types.ts";

type Found = Compact<NamedManifest> | UnreadableManifest;
type Checked = VerifiedFile | UnreadableManifest;

/** Small files are checked together up to this many bytes, since each alone would mostly wait for the store. */
const BYTES_AT_ONCE = 32 * MIB;

export async function verify(
  context: ArchiveContext,
  name: string | undefined,
  options: VerifyOptions,
): Promise<Listing<VerifiedFile>> {
  checkOptions(options, [...TRANSFER_OPTIONS, "sample"]);
  const { signal, onProgress, sample = 1 } = options;
  if (!(typeof sample === "number" && sample > 0 && sample <= 1)) {
    throw new RangeError(
      `"sample" must be above 0 and at most 1, got ${sample}`,
    );
  }
  checkTransfer(options);
  const atOnce = checkInteger(
    "concurrency",
    options.concurrency ?? requestsAtOnce(context.access.store),
    1,
    1024,
  );
  const repository = await context.openToRead(signal);
  const { catalog } = repository;
  const inspection = await repository.inspect(signal);
  const sampling = sample < 1
    ? { share: sample, inventory: await inspection.inventory() }
    : undefined;
  const known = new Findings(inspection.numbering);
  async function check(
    manifest: Compact<NamedManifest>,
    transfer: VerifyOptions,
  ): Promise<VerifiedFile> {
    const { missing, corrupt, checkedBytes } = await verifyIn(
      repository,
      manifest,
      transfer,
      known,
      sampling,
    );
    return {
      ...summaryOf(manifest),
      missing,
      corrupt,
      damagedRanges: rangesOf(manifest.chunks, [...missing, ...corrupt]),
      checkedBytes,
    };
  }
  async function checkWave(wave: Found[]): Promise<Checked[]> {
    const isShared = wave.length > 1;
    const concurrency = Math.floor(atOnce / wave.length);
    const transfer = isShared ? { signal, concurrency } : options;
    const results = await mapAll(
      wave,
      wave.length,
      async (found) => "error" in found ? found : await check(found, transfer),
    );
    // The progress of several files would be mixed up, so each of those reports only its end.
    for (const result of isShared ? results : []) {
      if ("size" in result) {
        onProgress?.({ bytes: result.size, total: result.size });
      }
    }
    return results;
  }
  async function* checkAll(): AsyncGenerator<Checked> {
    const waves = inWaves(catalog.map((entry) => entry.manifest(), signal), {
      // A file's sample is drawn from the chunks that the files before it do not have.
      count: sampling ? 1 : atOnce,
      weight: BYTES_AT_ONCE,
      weigh: (found) =>
        "error" in found ? 0 : found.size + found.chunks.length * ROW_SIZE,
    });
    for await (const wave of waves) yield* await checkWave(wave);
  }
  async function* checkOne(name: string): AsyncGenerator<VerifiedFile> {
    const entry = await findEntry(catalog, name, context.warn, signal);
    yield await check(await entry.manifest(), options);
  }
  const checked = name === undefined ? checkAll() : checkOne(name);
  const listing = await listingOf(catalog, checked, signal);
  const damaged = await inspection.findings(name === undefined && !sampling);
  const { fault, config } = repository.found;
  if (fault) {
    const error = damagedObject(FORMAT_KEY, fault);
    damaged.push({ path: FORMAT_KEY, error, repairable: config.version > 1 });
  }
  // A store that has lost every manifest has said so already.
  const lost = name === undefined && listing.files.length > 0
    ? await catalog.lost(undefined, signal)
    : [];
  listing.unreadable.push(
    ...lost.map(lostManifest),
    ...damaged,
  );
  return listing;
}
