/** A primary key, as client JSON has it. */
export type Key = string | number;

/** A document of any collection. */
export type Fields = { [name: string]: unknown };

export interface Choice {
  id: Key;
  label: string | null;
}

export interface Type {
  kind:
    | "any" | "array" | "boolean" | "date" | "decimal" | "double"
    | "enum" | "integer" | "link" | "map" | "object" | "string";
  optional: boolean;
  /** The name of a custom type, such as `email` or `password`. */
  format: string | null;
  units: string | null;
  /** The range of an integer. */
  min?: number;
  max?: number;
  /** The elements of an array, the values of a map, or the key of a link. */
  of?: Type;
  /** The name of a link's collection, if the client has that. */
  link?: string | null;
  /** The values of an enum, or of a link to a static collection. */
  values?: Choice[];
  /** The fields of an object. */
  fields?: Field[];
  /** Where those fields are in the metadata. */
  shape?: number;
}

export type Limit = { value: number | string; included: boolean } | null;

export type Rule =
  | { code: "range"; min: Limit; max: Limit }
  | { code: "length"; min: number; max: number | null }
  | { code: "pattern"; pattern: string };

export interface Field {
  name: string;
  label: string;
  pathLabel: string;
  help: string | null;
  group: string | null;
  type: Type;
  /** Whether anyone can read or write it. A document's `_permissions` say what this caller can. */
  readable: boolean;
  writable: boolean;
  /** Its value comes from the server. */
  computed: boolean;
  required: boolean;
  /** Whoever can read a document gets it. */
  always?: boolean;
  hasDefault?: boolean;
  default: unknown;
  rules: Rule[];
}

export interface Method {
  name: string;
  label: string;
  help: string | null;
  takesDocument: boolean;
  parameters: Field[];
  returns: Type;
}

export interface CollectionMetadata {
  id: string;
  name: string;
  label: string;
  help: string | null;
  key: string;
  generatesKey?: boolean;
  tenantField?: string | null;
  labelField: string | null;
  versionField: string | null;
  /** Where its routes are; null for a static collection, whose rows come with it. */
  path: string | null;
  idField: string | null;
  rows?: Fields[];
  fields: Field[];
  methods: Method[];
}

export interface Metadata {
  collections: CollectionMetadata[];
  shapes: { name: string; fields: Field[] }[];
  signIn: { path: string; address: string; password: string } | null;
  query: string;
}

export interface Permissions {
  readonly _view: { [field: string]: true };
  readonly _edit: { [field: string]: true };
  readonly [flag: string]: unknown;
}

export interface Violation {
  /** Dotted; empty for the whole document. */
  path: string;
  code: string;
  message: string;
}

/** What a call rejects with when the server, or `validate`, refuses it. */
export interface Refusal extends Error {
  status: number;
  violations: Violation[];
}

/** A field's name, or a dotted path that starts with one. */
export type PathOf<T> = (keyof T & string) | `${keyof T & string}.${string}`;

type Element<V> = V extends (infer E)[] ? E : V;

export interface Operators<V> {
  $eq?: V | Element<V> | null;
  $ne?: V | Element<V> | null;
  $in?: (Element<V> | null)[];
  $nin?: (Element<V> | null)[];
  $all?: Element<V>[];
  $lt?: Element<V>;
  $lte?: Element<V>;
  $gt?: Element<V>;
  $gte?: Element<V>;
  $exists?: boolean;
  $size?: number;
  $regex?: string;
  $options?: "i";
  $not?: Operators<V>;
  $elemMatch?: Fields;
}

export type Filter<T> = { [K in keyof T]?: T[K] | Element<T[K]> | null | Operators<T[K]> } & {
  [path in `${keyof T & string}.${string}`]?: unknown;
} & { $and?: Filter<T>[]; $or?: Filter<T>[]; $nor?: Filter<T>[] };

export interface Shaping<T> {
  select?: (PathOf<T> | `-${PathOf<T>}`)[];
  populate?: (PathOf<T> | { path: PathOf<T>; select?: string[]; access?: "list" | "read" })[];
  options?: { includePermissions?: boolean };
}

export interface Query<T> extends Shaping<T> {
  filter?: Filter<T>;
  sort?: { [path in PathOf<T>]?: 1 | -1 };
  skip?: number;
  limit?: number;
}

export interface PageQuery<T> extends Omit<Query<T>, "skip"> {
  /** The `next` of a page, or "start". With neither cursor, it is the first page. */
  after?: string;
  /** The `previous` of a page, or "end". */
  before?: string;
}

export interface Page<T> {
  items: T[];
  /** Null on the last page. */
  next: string | null;
  /** Null on the first page. */
  previous: string | null;
}

export interface Path {
  name: string;
  label: string;
  /** The last field on it, and the type at its end. */
  field: Field;
  type: Type;
  /** Through an array with no index, this is an array. */
  get(document: object): unknown;
  set(document: object, value: unknown): void;
}

export interface CacheEvent<T> {
  type: "insert" | "update" | "remove";
  document: T;
}

export interface Subscription<T> {
  /** The result as it is now. Documents that were added later come last. */
  readonly documents: T[];
  close(): void;
}

export interface StoreState<T> {
  /** Frozen. A document is the same object for as long as it has not changed. */
  readonly documents: readonly Readonly<T>[];
  /** True until the first result, or the error. */
  readonly loading: boolean;
  readonly error: Refusal | null;
}

/** A live query that runs while it has a listener. Its two functions are what `useSyncExternalStore` takes. */
export interface Store<T> {
  subscribe: (listener: () => void) => () => void;
  getSnapshot: () => StoreState<T>;
}

export interface Revision {
  at: string | null;
  /** A UID. */
  author: string | null;
  comment: string | null;
  changes: { path: string; label: string; before: unknown; after: unknown }[];
}

export type Signatures = { [name: string]: { takesDocument: boolean; parameters: object; returns: unknown } };

export interface Collection<T = Fields, M extends Signatures = Signatures>
  extends Pick<CollectionMetadata, "id" | "name" | "label" | "help" | "key" | "fields" | "methods"> {
  /** Throws if the path names nothing. */
  path(path: PathOf<T>): Path;
  /** The label of a document, or of the cached one that has this key. */
  labelOf(document: T | Key): string;
  /** The declared rules that a document breaks. Rules written in Rust wait for the server. */
  validate(document: Partial<T>): Violation[];

  find(query?: Query<T>): Promise<T[]>;
  /** Up to `limit` documents from a cursor. Keep the sort the same from page to page. */
  page(query?: PageQuery<T>): Promise<Page<T>>;
  byId(id: Key | Fields, shaping?: Shaping<T>): Promise<T | null>;
  count(filter?: Filter<T>): Promise<number>;
  /** Loads the targets of a link into documents that are already here. */
  populate(documents: T[], path: PathOf<T>): Promise<void>;
  /** Sends what has changed in a loaded document, or in a copy of one such as `{...doc, title}`. It creates any other. */
  save(document: Partial<T>): Promise<T>;
  /** Creates a document, also from the fields of another. */
  create(fields: Partial<T>): Promise<T>;
  remove(document: T | Key): Promise<void>;
  /** The targets that a link of this document may have. */
  choices(path: PathOf<T>, document?: Partial<T>, search?: string): Promise<Choice[]>;
  /** The newest first. */
  history(document: T | Key): Promise<Revision[]>;
  call<N extends keyof M & string>(
    method: N,
    parameters: M[N]["parameters"],
    ...document: M[N]["takesDocument"] extends true ? [T | Key] : M[N]["takesDocument"] extends false ? [] : [(T | Key)?]
  ): Promise<M[N]["returns"]>;

  /**
   * Keeps a query's documents current, across lost connections. `changed` is called after each
   * change. If the server ends it later, its documents go, and `changed` is given the reason.
   */
  subscribe(query: Query<T>, changed?: (documents: T[], refusal?: Refusal) => void): Promise<Subscription<T>>;
  /** As `subscribe`, with results that never change in place. */
  store(query: Query<T>): Store<T>;
  /** A frozen copy of what the server last said of a document. It is the same object until that changes. */
  frozen(document: T): Readonly<T>;

  /** Every cached document. There is one object for each key, whichever call brought it. */
  readonly values: T[];
  /** Puts a document that came some other way into the cache, or takes it out. */
  cache(document: T, type?: "update" | "remove"): T;
  /** Listens to the cache. Call what it returns to stop. */
  on(listener: (event: CacheEvent<T>) => void): () => void;
  /** Makes a document's present values the ones that `changes`, `revert` and `save` start from. */
  snapshot(document: T): void;
  changes(document: T): Partial<T>;
  revert(document: T): void;
}

export interface Session {
  accessToken?: string;
  user: Fields | null;
  flags: string[];
}

/** A function is asked before each request, so it can renew an identity provider's token. */
export type Token = string | null | (() => string | null | Promise<string | null>);

export interface Client<C = { [name: string]: Collection }> {
  readonly byName: C;
  readonly collections: Collection[];
  /** The collection and the key that a UID names. */
  parseUid(uid: string): { collection: Collection; key: string } | null;
  convert(value: number, from: string, to: string): Promise<number>;

  session(): Promise<Session>;
  /** Each of these empties the cache, and starts every subscription anew. */
  login(address: string, password: string): Promise<Session>;
  register(fields: Fields): Promise<Session>;
  logout(): Promise<Session>;
  /** Logs in with a bearer token in place of a cookie. It is kept in memory, and is in the result. */
  loginWithToken(address: string, password: string): Promise<Session>;
  /** Sends this token with every request and subscription, or with null goes back to the cookie. */
  useToken(token: Token): void;
  changePassword(password: string, newPassword: string): Promise<Session>;

  /** Tells whether subscriptions are connected. Call what it returns to stop. */
  onConnection(listener: (connected: boolean) => void): () => void;
  /** Calls any route of the same API, such as one of your own. */
  request(method: string, path: string, body?: unknown): Promise<unknown>;
}
