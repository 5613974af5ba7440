/**
 * The commands, in the order of the help.
 * @module
 */

import type { Command } from "../command.ts";
import { cat } from "./cat.ts";
import { checksum } from "./checksum.ts";
import { copy } from "./copy.ts";
import { forget } from "./forget.ts";
import { decrypt } from "./decrypt.ts";
import { drill } from "./drill.ts";
import { encrypt } from "./encrypt.ts";
import { importCommand } from "./import.ts";
import { init } from "./init.ts";
import { keyAdd, keyList, keyRemove, keyWriteOnly } from "./key.ts";
import { keygen } from "./keygen.ts";
import { list } from "./list.ts";
import { pack } from "./pack.ts";
import { prune } from "./prune.ts";
import { remove } from "./remove.ts";
import { repair } from "./repair.ts";
import { restore } from "./restore.ts";
import { run } from "./run.ts";
import { setup } from "./setup.ts";
import { status } from "./status.ts";
import { unpack } from "./unpack.ts";
import { upgrade } from "./upgrade.ts";
import { verify } from "./verify.ts";

export const COMMANDS: Command[] = [
  setup,
  run,
  restore,
  drill,
  keygen,
  init,
  pack,
  importCommand,
  unpack,
  cat,
  list,
  status,
  verify,
  remove,
  forget,
  prune,
  copy,
  repair,
  upgrade,
  keyAdd,
  keyList,
  keyRemove,
  keyWriteOnly,
  encrypt,
  decrypt,
  checksum,
];
