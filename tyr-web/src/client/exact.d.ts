import type { Client, Collection, Fields, Key, Operators, Page, Refusal, Session, Signatures, Store, Subscription } from "./js/types.js";

// The types of the named export.

type Present<V> = Exclude<V, null | undefined>;
type Item<V> = V extends readonly (infer E)[] ? E : V;

/** What can follow a value's own name in a path. Past three names, any text can. */
type Below<V, Depth extends 0[]> = unknown extends V
  ? string
  : V extends readonly (infer E)[]
    ? `${number}` | `${number}.${string}` | Below<Present<E>, Depth>
    : V extends object
      ? Depth["length"] extends 3 ? string : string extends keyof V ? string : ExactPath<V, Depth>
      : never;

/** A field's name, or a dotted path into structs, arrays and links. */
export type ExactPath<T, Depth extends 0[] = []> = {
  [K in Exclude<keyof T, "_permissions"> & string]: K | `${K}.${Below<Present<T[K]>, [...Depth, 0]>}`;
}[Exclude<keyof T, "_permissions"> & string];

type Target<V> = V extends object ? ("_permissions" extends keyof V ? V : never) : never;
type After<P, K> = P extends `${K & string}.${infer Rest}` ? Rest : never;

type Loaded<V, Rest> = unknown extends V
  ? V
  : [Target<V>] extends [never]
    ? V extends readonly (infer E)[] ? Loaded<E, Rest>[] : V extends object ? Populated<V, Rest> : V
    : Populated<Target<V>, Rest> | Extract<V, null | undefined>;

/** `T` with its target in place of each link on the paths `P`. */
export type Populated<T, P> = [P] extends [never]
  ? T
  : { [K in keyof T]: K extends P ? Loaded<T[K], After<P, K>> : [After<P, K>] extends [never] ? T[K] : Loaded<T[K], After<P, K>> };

/** With a `select`, any field may be missing. */
export type Found<T, P, S> = [S] extends [never] ? Populated<T, P> : Partial<Populated<T, P>>;

export type ExactFilter<T> = { [K in keyof T]?: T[K] | Item<T[K]> | null | Operators<T[K]> } & {
  [path in Exclude<ExactPath<T>, keyof T>]?: unknown;
} & { $and?: ExactFilter<T>[]; $or?: ExactFilter<T>[]; $nor?: ExactFilter<T>[] };

type Selection<T> = ExactPath<T> | `-${ExactPath<T>}`;

export interface ExactShaping<T, P, S> {
  select?: S[];
  populate?: (P | { path: ExactPath<T>; select?: string[]; access?: "list" | "read" })[];
  options?: { includePermissions?: boolean };
}

export interface ExactQuery<T, P = never, S = never> extends ExactShaping<T, P, S> {
  filter?: ExactFilter<T>;
  sort?: { [path in ExactPath<T>]?: 1 | -1 };
  skip?: number;
  limit?: number;
}

type Refined = "path" | "find" | "page" | "byId" | "count" | "populate" | "save" | "create" | "choices" | "subscribe" | "store";

/** As `Collection`, which documents each call. `New` is what the server needs to create a `T`. */
export interface ExactCollection<T, New, M extends Signatures> extends Omit<Collection<T, M>, Refined> {
  path(path: ExactPath<T>): ReturnType<Collection["path"]>;
  find<P extends ExactPath<T> = never, S extends Selection<T> = never>(query?: ExactQuery<T, P, S>): Promise<Found<T, NoInfer<P>, NoInfer<S>>[]>;
  page<P extends ExactPath<T> = never, S extends Selection<T> = never>(
    query?: Omit<ExactQuery<T, P, S>, "skip"> & { after?: string; before?: string },
  ): Promise<Page<Found<T, NoInfer<P>, NoInfer<S>>>>;
  byId<P extends ExactPath<T> = never, S extends Selection<T> = never>(id: Key | Fields, shaping?: ExactShaping<T, P, S>): Promise<Found<T, NoInfer<P>, NoInfer<S>> | null>;
  count(filter?: ExactFilter<T>): Promise<number>;
  populate(documents: T[], path: ExactPath<T>): Promise<void>;
  save(document: New | T | (Partial<New> & Pick<T, keyof T & "_id">)): Promise<T>;
  create(fields: New): Promise<T>;
  choices(path: ExactPath<T>, document?: Partial<T>, search?: string): ReturnType<Collection["choices"]>;
  subscribe<P extends ExactPath<T> = never, S extends Selection<T> = never>(
    query: ExactQuery<T, P, S>,
    changed?: (documents: Found<T, NoInfer<P>, NoInfer<S>>[], refusal?: Refusal) => void,
  ): Promise<Subscription<Found<T, NoInfer<P>, NoInfer<S>>>>;
  store<P extends ExactPath<T> = never, S extends Selection<T> = never>(query: ExactQuery<T, P, S>): Store<Found<T, NoInfer<P>, NoInfer<S>>>;
}

type Signing = "session" | "login" | "register" | "logout" | "loginWithToken" | "changePassword";

export type ExactClient<C, User> = Omit<Client<C>, Signing> & {
  [call in Signing]: (...given: Parameters<Client[call]>) => Promise<Omit<Session, "user"> & { user: User | null }>;
};
