// A live query as a series of immutable states.

/** @import { Collection, Fields, Query, Refusal, Store, StoreState, Subscription } from "./types.js" */

/** @type {StoreState<Fields>} */
const LOADING = Object.freeze({ documents: Object.freeze([]), loading: true, error: null });

/**
 * @param {Collection} collection
 * @param {Query<Fields>} query
 * @returns {Store<Fields>}
 */
export function storeOf(collection, query) {
  /** @type {Set<() => void>} */
  const listeners = new Set();
  let state = LOADING;
  let stop = () => {};

  /**
   * @param {Fields[]} current
   * @param {Refusal | null} error
   */
  const show = (current, error) => {
    const documents = current.map((document) => collection.frozen(document));
    const isSame = documents.length === state.documents.length && documents.every((document, at) => document === state.documents[at]);
    if (isSame && !state.loading && error === state.error) return;
    state = Object.freeze({ documents: isSame ? state.documents : Object.freeze(documents), loading: false, error });
    for (const listener of [...listeners]) listener();
  };

  const start = () => {
    /** @type {Subscription<Fields> | undefined} */
    let live;
    let isStopped = false;
    // The answer to a save, and a logout, reach the cache before they reach the subscription.
    const off = collection.on(() => live && !isStopped && !state.error && show(live.documents, null));
    const opened = collection.subscribe(query, (documents, refusal) => isStopped || show(documents, refusal ?? null));
    // `show` has been told of a failure.
    opened.then((subscription) => (isStopped ? subscription.close() : (live = subscription))).catch(() => {});
    return () => {
      isStopped = true;
      off();
      live?.close();
      state = LOADING;
    };
  };

  return {
    subscribe(listener) {
      const own = () => listener();
      listeners.add(own);
      if (listeners.size === 1) stop = start();
      return () => void (listeners.delete(own) && listeners.size === 0 && stop());
    },
    getSnapshot: () => state,
  };
}
