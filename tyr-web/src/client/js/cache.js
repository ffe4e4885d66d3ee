// One object for each document, with a snapshot of what the server last said of it.

/** @import { CacheEvent, Fields } from "./types.js" */

/** A document has its snapshot under this key too, so that a copy made by spreading knows what it began as. */
const ORIGIN = Symbol("origin");

/** @param {unknown} key */
export const keyText = (key) => (typeof key === "object" ? JSON.stringify(key) : String(key));

/**
 * @template T
 * @param {T} value
 * @returns {T}
 */
function deepFrozen(value) {
  if (typeof value === "object" && value !== null) Object.values(value).forEach(deepFrozen);
  return Object.freeze(value);
}

export class Cache {
  /** @type {Map<string, Fields>} */
  #documents = new Map();
  /**
   * A snapshot is replaced, and never changed.
   * @type {WeakMap<Fields, Fields>}
   */
  #snapshots = new WeakMap();
  /** @type {WeakMap<Fields, Fields>} */
  #frozenBySnapshot = new WeakMap();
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
    return this.#documents.get(keyText(key));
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
    const [document, before] = [known ?? {}, known && this.#snapshots.get(known)];
    const snapshot = { ...before };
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
    this.#remember(document, before && JSON.stringify(before) === JSON.stringify(snapshot) ? before : snapshot);
    this.#documents.set(keyText(fresh[this.#key]), document);
    this.#tell({ type: known ? "update" : "insert", document });
    return document;
  }

  /** @param {unknown} key */
  remove(key) {
    const document = this.get(key);
    this.#documents.delete(keyText(key));
    if (document) this.#tell({ type: "remove", document });
  }

  clear() {
    for (const key of this.#documents.keys()) this.remove(key);
  }

  /**
   * @param {Fields} document
   * @param {Fields} snapshot
   */
  #remember(document, snapshot) {
    this.#snapshots.set(document, snapshot);
    Reflect.set(document, ORIGIN, snapshot);
  }

  /**
   * The snapshot of a document, or of the one that it is a copy of. With another key it is no copy.
   * @param {Fields} document
   * @returns {Fields | undefined}
   */
  originOf(document) {
    /** @type {Fields | undefined} */
    const carried = Reflect.get(document, ORIGIN);
    return this.#snapshots.get(document) ?? (carried && this.#same(this.#key, carried[this.#key], document[this.#key]) ? carried : undefined);
  }

  /** @param {Fields} document */
  frozen(document) {
    const snapshot = this.originOf(this.get(document[this.#key]) ?? document) ?? { ...document };
    const frozen = this.#frozenBySnapshot.get(snapshot) ?? deepFrozen({ ...structuredClone(snapshot), [ORIGIN]: snapshot });
    this.#frozenBySnapshot.set(snapshot, frozen);
    return frozen;
  }

  /**
   * @param {Fields} document
   * @param {Fields} [values] Only these, in place of all that the document has.
   */
  snapshot(document, values) {
    const snapshot = structuredClone(values ? { ...this.originOf(document), ...values } : document);
    if (values && !this.#snapshots.has(document)) Reflect.set(document, ORIGIN, { [this.#key]: document[this.#key], ...snapshot });
    else this.#remember(document, snapshot);
  }

  /**
   * A field that a copy lacks was left out of it, and not removed.
   * @param {Fields} document
   * @returns {Fields}
   */
  changes(document, snapshot = this.originOf(document) ?? {}) {
    const changed = Object.keys(this.#snapshots.has(document) ? { ...snapshot, ...document } : document).filter((name) => !this.#same(name, document[name], snapshot[name]));
    return Object.fromEntries(changed.map((name) => [name, this.#stored(name, document[name] ?? null)]));
  }

  /** @param {Fields} document */
  revert(document) {
    const snapshot = this.originOf(document);
    if (!snapshot) return;
    for (const name of Object.keys(this.changes(document))) {
      if (name in snapshot) document[name] = structuredClone(snapshot[name]);
      else delete document[name];
    }
    this.#tell({ type: "update", document });
  }
}
