// One object for each document, with a snapshot of what the server last said of it.

/** @import { CacheEvent, Fields, Key } from "./types.js" */

export class Cache {
  /** @type {Map<string, Fields>} */
  #documents = new Map();
  /** @type {WeakMap<Fields, Fields>} */
  #snapshots = new WeakMap();
  /** @type {Set<(event: CacheEvent<Fields>) => void>} */
  #listeners = new Set();
  #key;
  #stored;

  /**
   * @param {string} key The name of the primary key.
   * @param {(name: string, value: unknown) => unknown} stored A field's value with its links as ids.
   */
  constructor(key, stored) {
    this.#key = key;
    this.#stored = stored;
  }

  get values() {
    return [...this.#documents.values()];
  }

  /** @param {unknown} key */
  get(key) {
    return this.#documents.get(String(key));
  }

  /** @param {(event: CacheEvent<Fields>) => void} listener */
  on(listener) {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** @param {CacheEvent<Fields>} event */
  #tell(event) {
    for (const listener of this.#listeners) queueMicrotask(() => listener(event));
  }

  /**
   * @param {string} name
   * @param {unknown} a
   * @param {unknown} b
   */
  #same(name, a, b) {
    return JSON.stringify(this.#stored(name, a ?? null)) === JSON.stringify(this.#stored(name, b ?? null));
  }

  /**
   * Takes in what the server says. Unsaved edits stay, and so does the version that they began at.
   * @param {Fields} fresh
   * @param {{ partial?: boolean, version?: string | null }} [options]
   */
  put(fresh, { partial = false, version = null } = {}) {
    const known = this.get(fresh[this.#key]);
    const [document, snapshot] = [known ?? {}, (known && this.#snapshots.get(known)) ?? {}];
    const edited = Object.keys(known ? this.changes(known) : {});
    for (const name of Object.keys(partial ? fresh : { ...snapshot, ...fresh })) {
      const value = fresh[name];
      const isPopulated = JSON.stringify(value) !== JSON.stringify(this.#stored(name, value));
      const keepsTargets = name in snapshot && name in fresh && !isPopulated && this.#same(name, value, snapshot[name]);
      const keepsPermissions = name === "_permissions" && !value;
      if (name === "__proto__" || keepsTargets || keepsPermissions || (name === version && edited.length > 0)) continue;
      for (const holder of edited.includes(name) ? [snapshot] : [snapshot, document]) {
        if (name in fresh) holder[name] = structuredClone(value);
        else delete holder[name];
      }
    }
    this.#snapshots.set(document, snapshot);
    this.#documents.set(String(fresh[this.#key]), document);
    this.#tell({ type: known ? "update" : "insert", document });
    return document;
  }

  /** @param {Key} key */
  remove(key) {
    const document = this.get(key);
    this.#documents.delete(String(key));
    if (document) this.#tell({ type: "remove", document });
  }

  clear() {
    for (const key of this.#documents.keys()) this.remove(key);
  }

  /** @param {Fields} document */
  hasSnapshot(document) {
    return this.#snapshots.has(document);
  }

  /**
   * @param {Fields} document
   * @param {Fields} [values] Only these, in place of all that the document has.
   */
  snapshot(document, values) {
    this.#snapshots.set(document, structuredClone(values ? { ...this.#snapshots.get(document), ...values } : document));
  }

  /**
   * @param {Fields} document
   * @returns {Fields}
   */
  changes(document) {
    const snapshot = this.#snapshots.get(document) ?? {};
    const changed = Object.keys({ ...snapshot, ...document }).filter((name) => !this.#same(name, document[name], snapshot[name]));
    return Object.fromEntries(changed.map((name) => [name, this.#stored(name, document[name] ?? null)]));
  }

  /** @param {Fields} document */
  revert(document) {
    const snapshot = this.#snapshots.get(document);
    if (!snapshot) return;
    for (const name of Object.keys(this.changes(document))) {
      if (name in snapshot) document[name] = structuredClone(snapshot[name]);
      else delete document[name];
    }
    this.#tell({ type: "update", document });
  }
}
