// The client of one API.

/** @import { Client, Fields, Key, Metadata, Session, Token, Type } from "./types.js" */
import { Collection } from "./collection.js";
import { Refusal, request } from "./http.js";
import { Socket } from "./socket.js";

/**
 * Gives objects and links their fields, and links to static collections their values.
 * @param {Metadata} metadata
 */
function resolve({ collections, shapes }) {
  /** @param {Type} type */
  const complete = (type) => {
    if (type.of) complete(type.of);
    const target = collections.find(({ name }) => name === type.link);
    const holder = target ?? shapes[type.shape ?? -1];
    if (holder) type.fields = holder.fields;
    if (!target?.rows) return;
    const { key, labelField, rows } = target;
    type.values = rows.map((row) => ({ id: /** @type {Key} */ (row[key]), label: String(row[labelField ?? key]) }));
  };
  const methods = collections.flatMap((collection) => collection.methods);
  const fields = [...collections, ...shapes].flatMap((holder) => holder.fields);
  for (const { type } of [...fields, ...methods.flatMap((method) => method.parameters)]) complete(type);
  for (const { returns } of methods) complete(returns);
}

/**
 * @param {Metadata} metadata
 * @param {URL} base Where the API is, with a slash at its end.
 * @returns {Client}
 */
export function connect(metadata, base) {
  resolve(metadata);
  /** @type {Map<string, Collection>} */
  const collections = new Map();
  const forget = () => collections.forEach((collection) => collection.forget());
  /** @type {Token} */
  let token = null;
  const bearer = async () => (typeof token === "function" ? token() : token);
  /** @type {Client["request"]} */
  const send = async (method, path, body) => request(base, await bearer(), method, path, body);
  const probe = () => send("GET", "/tyranid/socket").then(() => 200, (error) => (error instanceof Refusal ? error.status : 0));
  const socket = new Socket(new URL("tyranid/socket", base), bearer, forget, probe);
  const host = { request: send, socket, collections, query: metadata.query };
  for (const one of metadata.collections) collections.set(one.name, new Collection(one, host));

  /** @param {Token} next */
  const useToken = (next) => {
    token = next;
    forget();
    socket.restart();
  };
  const signIn = () => {
    if (!metadata.signIn) throw new TypeError("this API has no sign-in");
    return metadata.signIn;
  };
  /**
   * @param {string} route
   * @param {Fields} [body]
   */
  const become = async (route, body) => {
    const session = /** @type {Session} */ (await host.request("POST", `${signIn().path}/${route}`, body));
    // A token would win over the cookie that a login has just set.
    useToken(session.accessToken ?? null);
    return session;
  };

  return {
    byName: Object.fromEntries(collections),
    collections: [...collections.values()],
    parseUid(uid) {
      const collection = [...collections.values()].find(({ id }) => uid.startsWith(id));
      return collection ? { collection, key: uid.slice(collection.id.length) } : null;
    },
    convert: async (value, from, to) => /** @type {number} */ (await host.request("POST", "/tyranid/convert", { value, from, to })),
    session: async () => /** @type {Session} */ (await host.request("GET", `${signIn().path}/session`)),
    login: async (address, password) => become("login", { [signIn().address]: address, [signIn().password]: password }),
    loginWithToken: async (address, password) => become("token", { [signIn().address]: address, [signIn().password]: password }),
    useToken,
    register: (fields) => become("register", fields),
    logout: () => become("logout"),
    changePassword: async (password, newPassword) => become("password/change", { [signIn().password]: password, newPassword }),
    onConnection(listener) {
      socket.listeners.add(listener);
      return () => void socket.listeners.delete(listener);
    },
    request: host.request,
  };
}
