/**
 * What each store format can do. docs/formats.md describes their bytes.
 * @module
 */

export type FormatVersion = 1 | 2 | 3;

export interface Format {
  version: FormatVersion;
  /**
   * Chunks are compressed into packfiles, and keys lie in key slots. A chunk may
   * then have several copies, so two prunes must not choose between them at once.
   */
  hasPackfiles: boolean;
  /** A chunk may be a delta. Tables and chunk lists are then binary, and versions share lists. */
  hasDeltas: boolean;
  /** Objects have parity, unless the store was made without. */
  hasParity: boolean;
}

export const FORMATS: Record<FormatVersion, Format> = {
  1: { version: 1, hasPackfiles: false, hasDeltas: false, hasParity: false },
  2: { version: 2, hasPackfiles: true, hasDeltas: false, hasParity: false },
  3: { version: 3, hasPackfiles: true, hasDeltas: true, hasParity: true },
};

export const NEWEST_VERSION: FormatVersion = 3;
