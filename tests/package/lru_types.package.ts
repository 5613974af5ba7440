/** The cache's options under `exactOptionalPropertyTypes`. */

import test from "node:test";
import { npmProject } from "./_install.ts";
import { succeed, tools, VERSIONS } from "./_tools.ts";

const PROGRAM = `
  import * as lru from "@stowage/kit/lru";
  type Unset<Options> = Record<keyof Options, undefined>;
  declare const cacheOptions: Unset<lru.MemoizeOptions<[], 1>>;
  declare const mapOptions: Unset<lru.LRUSizedOptions<1, 1>>;
  declare const callOptions: Unset<lru.LoadOptions & lru.IterationOptions>;

  const cache = lru.createCache<1, 1>(cacheOptions);
  cache.set(1, 1, callOptions).resize(cacheOptions).keys(callOptions);
  cache.getOrLoad(1, (key, { stale }) => stale ?? key, callOptions);
  lru.memoize(() => 1, cacheOptions);
  new lru.LRUSizedMap<1, 1>(1, [], mapOptions);
`;

test("every option of the cache may be undefined", async (t) => {
  const project = await npmProject(t);
  const compilerOptions = {
    strict: true,
    exactOptionalPropertyTypes: true,
    noEmit: true,
    target: "es2022",
    module: "nodenext",
    types: [],
  };
  project.write("unset.mts", PROGRAM);
  project.write(
    "tsconfig.json",
    JSON.stringify({ files: ["unset.mts"], compilerOptions }),
  );
  const tsc = await tools.tsc(VERSIONS.typescript[0]);
  await succeed(await tools.node(), [tsc], { cwd: project.dir });
});
