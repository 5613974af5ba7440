/**
 * Reading back one file of an archive, or all.
 * @module
 */

import { checkOptions } from "../../internal/options.ts";
import { damagedObject } from "../errors.ts";
import { FORMAT_KEY } from "../stores/layout.ts";
import { TRANSFER_OPTIONS } from "../transfer/options.ts";
import { type Compact, type NamedManifest, summaryOf } from "../manifest.ts";
import { lostManifest, type UnreadableManifest } from "../repository/mod.ts";
import { rangesOf } from "../transfer/ranges.ts";
import { Findings, verifyIn } from "../transfer/verify.ts";
import type { ArchiveContext } from "./context.ts";
import { findManifest } from "./find.ts";
import { listingOf } from "./listing.ts";
import type { Listing, VerifiedFile, VerifyOptions } from "./types.ts";

export async function verify(
  context: ArchiveContext,
  name: string | undefined,
  options: VerifyOptions,
): Promise<Listing<VerifiedFile>> {
  checkOptions(options, [...TRANSFER_OPTIONS, "sample"]);
  const { signal, sample = 1 } = options;
  if (!(typeof sample === "number" && sample > 0 && sample <= 1)) {
    throw new RangeError(
      `"sample" must be above 0 and at most 1, got ${sample}`,
    );
  }
  const repository = await context.openToRead(signal);
  const { catalog } = repository;
  const inspection = await repository.inspect(signal);
  const sampling = sample < 1
    ? { share: sample, inventory: await inspection.inventory() }
    : undefined;
  const known = new Findings(inspection.numbering);
  async function check(
    manifest: Compact<NamedManifest>,
  ): Promise<VerifiedFile> {
    const { missing, corrupt, checkedBytes } = await verifyIn(
      repository,
      manifest,
      options,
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
  async function* checked(): AsyncGenerator<VerifiedFile | UnreadableManifest> {
    if (name !== undefined) {
      return yield await check(
        await findManifest(catalog, name, context.warn, signal),
      );
    }
    for await (
      const found of catalog.map((entry) => entry.manifest(), signal)
    ) {
      yield "error" in found ? found : await check(found);
    }
  }
  const listing = await listingOf(catalog, checked(), signal);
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
