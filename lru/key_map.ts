import { Table } from "./table.ts";

/** A `Map` for a cache's keys, which stays quick for the keys that `Map` hashes badly. */
export class KeyMap<K, V> extends Table<K, V> {
  get(key: K): V | undefined {
    const slot = this.findAgain(key);
    return slot ? this.valueAt(slot) : undefined;
  }

  set(key: K, value: V): void {
    const slot = this.findAgain(key);
    if (slot) this.setValue(slot, value);
    else this.add(key, value, Infinity);
  }

  delete(key: K): void {
    const slot = this.findAgain(key);
    if (slot) this.remove(slot);
  }

  clear(): void {
    this.reset();
  }
}
