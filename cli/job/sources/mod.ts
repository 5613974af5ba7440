/**
 * The types of source, by the key that names each in a job file.
 * @module
 */

import { command } from "./command.ts";
import { folder } from "./folder.ts";
import { mysql } from "./mysql.ts";
import { postgres } from "./postgres.ts";
import type { SourceType } from "./source.ts";
import { sqlite } from "./sqlite.ts";

export const SOURCE_TYPES: Record<string, SourceType> = {
  postgres,
  mysql,
  sqlite,
  folder,
  command,
};
