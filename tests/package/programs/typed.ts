/** Compiles only if the declarations are there and are precise. */

import {
  type Archive,
  cutChunks,
  joinFile,
  type Manifest,
  MemoryStore,
} from "@stowage/kit/chunker";
import {
  decryptBytes,
  decryptStream,
  encryptStream,
  openEncrypted,
} from "@stowage/kit/crypto";
import { createLog, LRUMap, splitFile } from "@stowage/kit";
import facade from "@stowage/kit/logger/facade";
import hierarchy from "@stowage/kit/logger/hierarchy";

/** The Web's types go in, and what comes out suits them. */
export async function serve(archive: Archive, request: Request, key: string) {
  await archive.pack(request, "name");
  const options = { identities: [key] };
  const file = await openEncrypted(await request.blob(), options);
  const pieces = [await file.read(0, 1), await decryptBytes("text", options)];
  for await (const piece of archive.read("name")) pieces.push(piece);
  for await (const { bytes } of cutChunks(new Blob(pieces))) pieces.push(bytes);
  const plain = file.stream().pipeThrough(decryptStream(options))
    .pipeThrough(new DecompressionStream("gzip"));
  const responses: Response[] = [new Response(pieces[0]), new Response(plain)];
  return responses.concat(await archive.respond(request, "name"));
}

export async function use(web: ReadableStream<Uint8Array>, key: string) {
  const store = new MemoryStore();
  const sealed = web.pipeThrough(encryptStream({ recipients: [key] }));
  const manifest: Manifest = await splitFile(sealed, store);
  await joinFile(manifest, store, "file");
  // @ts-expect-error: a number is no source
  await splitFile(1, store);

  await using file = await openEncrypted("file", { identities: [key] });
  const cache = new LRUMap<number, Uint8Array>(1);
  cache.set(0, await file.read(0, 1));
  // @ts-expect-error: a miss is null
  cache.get(0).length;

  createLog().with({ size: file.size }).info("read");
  facade.info("read");
  // @ts-expect-error: a name is a string
  hierarchy.getLogger(1);
}
