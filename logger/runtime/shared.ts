/**
 * State that the ESM and CommonJS copies of the package hold in common.
 * @module
 */

/** The number changes whenever the shape of anything shared does. */
const REGISTRY = Symbol.for("@stowage/kit/logger/4");

/** The process's one value of this name, made by whichever copy asks first. */
export function shared<T>(name: string, create: () => T): T {
  // dnt-shim-ignore
  if (!(REGISTRY in globalThis)) {
    // dnt-shim-ignore
    Object.defineProperty(globalThis, REGISTRY, { value: new Map() });
  }
  // dnt-shim-ignore
  const registry: Map<string, T> = Reflect.get(globalThis, REGISTRY);
  if (!registry.has(name)) registry.set(name, create());
  return registry.get(name)!;
}
