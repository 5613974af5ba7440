/** In a file of its own, so that it runs beside the other tests of S3: it mostly waits for leases. */

import test from "node:test";
import { S3Store } from "@stowage/kit/chunker/s3";
import { KINDS } from "../support/archives.ts";
import { checkFaults } from "../support/faults.ts";
import { exhaustive } from "../support/runtime.ts";
import { credentials, startCeph } from "./_ceph.ts";

test("no fault of a call to radosgw costs a backup", async (t) => {
  const options = { endpoint: await startCeph(t), credentials };
  let stores = 0;
  await checkFaults(
    KINDS.encrypted,
    () => new S3Store(`s3://bucket/${stores++}`, options),
    { leaseTimeout: 1500, every: exhaustive ? 47 : 97 },
  );
});
