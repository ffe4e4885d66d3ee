// One WebSocket for all subscriptions. It connects again, and subscribes again, by itself.

/** @import { Fields, Key } from "./types.js" */
/** @import { Problem } from "./http.js" */
/**
 * @typedef {{ type: "added" | "changed", document: Fields } | { type: "removed", key: Key }} Change
 * @typedef {{ type: "result", documents: Fields[] } | { type: "changes", changes: Change[] } | { type: "error", problem: Problem }} News
 */

const SIGNED_OUT = 4401;
const UNAUTHORIZED = 401;
const UNAVAILABLE = 503;
const LONGEST_WAIT = 5000;

/**
 * The random part keeps every client of a restarted server from arriving at once.
 * @param {number} failures
 */
const waitAfter = (failures) => Math.min(LONGEST_WAIT, 200 * 2 ** failures) * (0.5 + Math.random() / 2);

export class Socket {
  /** @type {Map<number, { order: object, hear: (news: News) => void, isLive: boolean, failures: number }>} */
  #subscriptions = new Map();
  /** @type {Set<(connected: boolean) => void>} */
  listeners = new Set();
  /** @type {WebSocket | undefined} */
  #socket;
  #lastId = 0;
  #failures = 0;
  #url;
  #bearer;
  #signedOut;
  #probe;
  /** Counts the tries to connect, so that one which waited for its token can tell that it is stale. */
  #tries = 0;

  /**
   * @param {URL} url
   * @param {() => Promise<string | null>} bearer
   * @param {() => void} signedOut Called when the server says that the session has ended.
   * @param {() => Promise<number>} probe The status of a plain request, since a refused WebSocket tells none.
   */
  constructor(url, bearer, signedOut, probe) {
    this.#probe = probe;
    this.#bearer = bearer;
    this.#url = url.href.replace(/^http/, "ws");
    this.#signedOut = signedOut;
  }

  /**
   * @param {string} collection
   * @param {object} query
   * @param {(news: News) => void} hear
   * @returns {() => void} Ends the subscription.
   */
  subscribe(collection, query, hear) {
    const id = ++this.#lastId;
    const order = { type: "subscribe", id, collection, query };
    this.#subscriptions.set(id, { order, hear, isLive: false, failures: 0 });
    if (this.#socket) this.#send(order);
    else this.#connect();
    return () => {
      if (this.#subscriptions.delete(id)) this.#send({ type: "unsubscribe", id });
    };
  }

  /** A connection keeps the caller that it was opened with, so a new caller needs a new one. */
  restart() {
    this.#socket?.close();
    this.#socket = undefined;
    this.#connect();
  }

  /** @param {object} order */
  #send(order) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(order));
  }

  /**
   * A subscription that has had a result outlasts an outage. Any other error ends it.
   * @param {number} id
   * @param {News} news
   */
  #tell(id, news) {
    const subscription = this.#subscriptions.get(id);
    if (!subscription) return;
    if (news.type !== "error") {
      Object.assign(subscription, { isLive: true, failures: 0 });
    } else if (news.problem.status === UNAVAILABLE && subscription.isLive) {
      const again = () => this.#subscriptions.has(id) && this.#send(subscription.order);
      return void setTimeout(again, waitAfter(subscription.failures++));
    } else {
      this.#subscriptions.delete(id);
    }
    subscription.hear(news);
  }

  /** @param {boolean} wasOpen */
  async #lost(wasOpen) {
    const [own, waiting] = [this.#tries, [...this.#subscriptions]];
    const isDead = !wasOpen && (await this.#probe()) === UNAUTHORIZED;
    if (own !== this.#tries) return;
    const problem = isDead ? { status: UNAUTHORIZED, detail: "the token is not valid" } : { status: UNAVAILABLE, detail: "the server is out of reach" };
    for (const [id, { isLive }] of waiting) {
      if (isDead || (!isLive && !wasOpen)) this.#tell(id, { type: "error", problem });
    }
    setTimeout(() => this.#connect(), waitAfter(this.#failures++));
  }

  async #connect() {
    const own = ++this.#tries;
    const token = await this.#bearer().catch(() => null);
    if (own !== this.#tries || this.#socket || this.#subscriptions.size === 0) return;
    // A WebSocket can have no header of its own.
    const socket = new WebSocket(this.#url, token ? ["tyr", `bearer.${token}`] : []);
    this.#socket = socket;
    let wasOpen = false;
    socket.addEventListener("open", () => {
      wasOpen = true;
      for (const { order } of this.#subscriptions.values()) this.#send(order);
      for (const listener of this.listeners) listener(true);
    });
    socket.addEventListener("message", ({ data }) => {
      if (socket !== this.#socket) return;
      /** @type {News & { id: number }} */
      const news = JSON.parse(data);
      this.#failures = 0;
      this.#tell(news.id, news);
    });
    socket.addEventListener("close", ({ code }) => {
      if (socket !== this.#socket) return;
      this.#socket = undefined;
      if (code === SIGNED_OUT) this.#signedOut();
      for (const listener of this.listeners) listener(false);
      this.#lost(wasOpen);
    });
  }
}
