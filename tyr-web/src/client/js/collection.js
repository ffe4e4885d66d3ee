// One collection: its metadata, its routes and its cache.

/** @import { CacheEvent, Choice, Collection as Interface, CollectionMetadata, Fields, Filter, Key, PageQuery, Query, Revision, Shaping, Subscription, Type } from "./types.js" */
/** @import { News, Socket } from "./socket.js" */
/**
 * @typedef {object} Host
 * @property {(method: string, path: string, body?: unknown) => Promise<unknown>} request
 * @property {Socket} socket
 * @property {Map<string, Collection>} collections
 * @property {string} query The name of the `__query` segment.
 */
import { Cache, keyText } from "./cache.js";
import { Refusal } from "./http.js";
import { isObject, parsePath } from "./path.js";
import { storeOf } from "./store.js";
import { validate } from "./validate.js";

/** The most values that the server takes in one `$in`, by default. */
const CHUNK = 100;

/** @implements {Interface} */
export class Collection {
  #metadata;
  #host;
  #cache;
  /**
   * The keys in each subscription's result.
   * @type {Set<Set<string>>}
   */
  #results = new Set();

  /**
   * @param {CollectionMetadata} metadata
   * @param {Host} host
   */
  constructor(metadata, host) {
    this.id = metadata.id;
    this.name = metadata.name;
    this.label = metadata.label;
    this.help = metadata.help;
    this.key = metadata.key;
    this.fields = metadata.fields;
    this.methods = metadata.methods;
    this.#metadata = metadata;
    this.#host = host;
    this.#cache = new Cache(this.key, (name, value) => this.#stored(this.fields.find((one) => one.name === name)?.type, value));
    for (const row of metadata.rows ?? []) this.#cache.put(row);
  }

  /**
   * A value with ids in place of populated links.
   * @param {Type | undefined} type
   * @param {unknown} value
   * @returns {unknown}
   */
  #stored(type, value) {
    if (Array.isArray(value)) return value.map((item) => this.#stored(type?.of, item));
    if (!type || !isObject(value)) return value;
    if (type.kind === "link") return value[this.#host.collections.get(type.link ?? "")?.key ?? "_id"] ?? value;
    /** @param {string} name */
    const inner = (name) => type.of ?? type.fields?.find((field) => field.name === name)?.type;
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, this.#stored(inner(name), item)]));
  }

  /** @param {Fields | Key} document */
  #idOf(document) {
    if (!isObject(document)) return document;
    // An object that has no key is one.
    return parsePath(this.fields, this.#metadata.idField ?? this.key).get({ ...document, ...this.#cache.originOf(document) }) ?? document;
  }

  /**
   * @param {string} method
   * @param {unknown[]} steps
   * @param {unknown} [body]
   */
  async #request(method, steps, body) {
    if (this.#metadata.path === null) throw new TypeError(`\`${this.name}\` is static; its rows are in \`values\``);
    // A browser would take such an id for a step up or in place, however it is encoded.
    if (steps.some((step) => ["", ".", ".."].includes(String(step)))) throw new Refusal(404, "Not Found", []);
    const path = steps.map((step) => `/${encodeURIComponent(keyText(step))}`).join("");
    return this.#host.request(method, this.#metadata.path + path, body);
  }

  /**
   * @param {unknown} document
   * @param {Shaping<Fields>} [shaping]
   */
  #take(document, shaping) {
    const fresh = { .../** @type {Fields} */ (document) };
    if (isObject(fresh._permissions) && "$" in Object(fresh._permissions._view)) delete fresh._permissions;
    return this.#cache.put(fresh, { partial: Boolean(shaping?.select), version: this.#metadata.versionField });
  }

  /** @param {string} path */
  path(path) {
    return parsePath(this.fields, path);
  }

  /** @param {Fields | Key} document */
  labelOf(document) {
    const known = isObject(document) && this.key in document ? document : (this.#cache.get(document) ?? (isObject(document) ? document : undefined));
    return keyText(known?.[this.#metadata.labelField ?? this.key] ?? known?.[this.key] ?? document);
  }

  /** @param {Fields} document */
  validate(document) {
    return validate(this.fields, document);
  }

  /** @param {Query<Fields>} [query] */
  async find(query = {}) {
    const found = /** @type {unknown[] | { data: unknown[] }} */ (await this.#request("POST", [this.#host.query], query));
    return (Array.isArray(found) ? found : found.data).map((document) => this.#take(document, query));
  }

  /** @param {PageQuery<Fields>} [asked] */
  async page({ after, before, ...query } = {}) {
    const body = { ...query, pageAfter: after ?? (before ? undefined : "start"), pageBefore: before };
    const { data, meta } = /** @type {{ data: unknown[], meta: { nextCursor: string | null, previousCursor: string | null } }} */ (
      await this.#request("POST", [this.#host.query], body)
    );
    return { items: data.map((document) => this.#take(document, query)), next: meta.nextCursor, previous: meta.previousCursor };
  }

  /**
   * @param {Key | Fields} id
   * @param {Shaping<Fields>} [shaping]
   */
  async byId(id, shaping = {}) {
    if (this.#metadata.rows) return this.#cache.get(id) ?? null;
    try {
      const options = { tryList: false, ...shaping.options };
      return this.#take(await this.#request("POST", [this.#host.query, id], { ...shaping, options }), shaping);
    } catch (error) {
      if (error instanceof Refusal && error.status === 404) return null;
      throw error;
    }
  }

  /** @param {Filter<Fields>} [filter] */
  async count(filter = {}) {
    return /** @type {number} */ (await this.#request("POST", ["count"], { filter }));
  }

  /**
   * @param {Fields[]} documents
   * @param {string} path
   */
  async populate(documents, path) {
    const [top = path] = path.split(".");
    for (let start = 0; start < documents.length; start += CHUNK) {
      const chunk = documents.slice(start, start + CHUNK);
      const filter = { [this.key]: { $in: chunk.map((document) => document[this.key]) } };
      await this.find({ filter, select: [top], populate: [path], limit: CHUNK });
      for (const document of chunk) document[top] = this.#cache.get(document[this.key])?.[top] ?? document[top];
    }
  }

  /** @param {Fields} fields */
  #check(fields) {
    const violations = this.validate(fields);
    if (violations.length > 0) throw new Refusal(422, violations.map(({ message }) => message).join("; "), violations);
  }

  /** @param {Fields} fields */
  async create(fields) {
    this.#check(fields);
    return this.#take(await this.#request("POST", [], this.#cache.changes(fields, {})));
  }

  /**
   * What a document is an edit of. One that has been through JSON can still be told by a key that only the server makes.
   * @param {Fields} document
   */
  #originOf(document) {
    const key = document[this.key];
    const isStored = this.#metadata.generatesKey && key !== undefined && key !== null;
    return this.#cache.originOf(document) ?? (isStored ? (this.#cache.originOf(this.#cache.get(key) ?? {}) ?? { [this.key]: key }) : undefined);
  }

  /** @param {Fields} document */
  async save(document) {
    const origin = this.#originOf(document);
    if (!origin) return this.create(document);
    const [changes, version] = [this.#cache.changes(document, origin), this.#metadata.versionField];
    this.#check(changes);
    if (Object.keys(changes).length === 0) return this.#cache.get(document[this.key]) ?? document;

    const sent = version ? { ...changes, [version]: document[version] } : changes;
    const saved = /** @type {Fields} */ (await this.#request("PATCH", [this.#idOf(document)], sent));
    // What was sent is no longer an edit. What was typed since then still is.
    const settled = version ? { ...changes, [version]: saved[version] } : changes;
    if (version) Reflect.set(document, version, saved[version]);
    this.#cache.snapshot(document, settled);
    return this.#take(saved);
  }

  /** @param {Fields | Key} document */
  async remove(document) {
    this.#cache.remove(await this.#request("DELETE", [this.#idOf(document)]));
  }

  /**
   * @param {string} path
   * @param {Fields} [document]
   * @param {string} [search]
   */
  async choices(path, document = {}, search = "") {
    const { type } = this.path(path);
    const values = type.values ?? type.of?.values;
    if (values) return values.filter(({ label }) => label?.toLowerCase().includes(search.toLowerCase()));
    const id = this.#originOf(document) ? this.#idOf(document) : null;
    const asked = { collection: this.name, path, id, data: this.#cache.changes(document), search };
    return /** @type {Choice[]} */ (await this.#host.request("POST", "/tyranid/choices", asked));
  }

  /** @param {Fields | Key} document */
  async history(document) {
    return /** @type {Revision[]} */ (await this.#request("GET", [this.#idOf(document), "__history"]));
  }

  /**
   * @param {string} method
   * @param {object} parameters
   * @param {Fields | Key} [document]
   */
  call(method, parameters, document) {
    const id = document === undefined ? null : this.#idOf(document);
    return this.#host.request("POST", "/tyranid/call", { collection: this.name, method, id, arguments: parameters });
  }

  /**
   * @param {Query<Fields>} query
   * @param {(documents: Fields[], refusal?: Refusal) => void} [changed]
   * @returns {Promise<Subscription<Fields>>}
   */
  subscribe(query, changed) {
    /** @type {Set<string>} */
    const keys = new Set();
    const documents = () => [...keys].map((key) => this.#cache.get(key)).filter((document) => document !== undefined);
    return new Promise((resolve, reject) => {
      const end = this.#host.socket.subscribe(this.name, query, (news) => {
        this.#hear(news, keys, query);
        if (news.type === "error") {
          this.#results.delete(keys);
          reject(Refusal.of(news.problem));
          return changed?.([], Refusal.of(news.problem));
        }
        resolve({
          get documents() {
            return documents();
          },
          close: () => {
            end();
            this.#results.delete(keys);
          },
        });
        changed?.(documents());
      });
      this.#results.add(keys);
    });
  }

  /** @param {Query<Fields>} query */
  store(query) {
    return storeOf(this, query);
  }

  /** @param {Fields} document */
  frozen(document) {
    return this.#cache.frozen(document);
  }

  /**
   * @param {News} news
   * @param {Set<string>} keys
   * @param {Query<Fields>} query
   */
  #hear(news, keys, query) {
    /** @type {string[]} */
    const lost = news.type === "changes" ? [] : [...keys];
    /** @param {Fields} document */
    const add = (document) => keys.add(keyText(this.#take(document, query)[this.key]));
    if (news.type !== "changes") keys.clear();
    if (news.type === "result") news.documents.forEach(add);
    for (const change of news.type === "changes" ? news.changes : []) {
      if (change.type !== "removed") add(change.document);
      else if (keys.delete(keyText(change.key))) lost.push(keyText(change.key));
    }
    for (const key of lost) {
      if (![...this.#results].some((result) => result.has(key))) this.#cache.remove(key);
    }
  }

  get values() {
    return this.#cache.values;
  }

  /**
   * @param {Fields} document
   * @param {"update" | "remove"} [type]
   */
  cache(document, type = "update") {
    if (type === "update") return this.#take(document);
    this.#cache.remove(document[this.key]);
    return document;
  }

  /** Drops what the last caller could see. */
  forget() {
    if (!this.#metadata.rows) this.#cache.clear();
  }

  /** @param {(event: CacheEvent<Fields>) => void} listener */
  on(listener) {
    return this.#cache.on(listener);
  }

  /** @param {Fields} document */
  snapshot(document) {
    this.#cache.snapshot(document);
  }

  /** @param {Fields} document */
  changes(document) {
    return this.#cache.changes(document);
  }

  /** @param {Fields} document */
  revert(document) {
    this.#cache.revert(document);
  }
}
