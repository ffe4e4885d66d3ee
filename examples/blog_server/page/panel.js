// One document: its form, its history, and why the user may or may not act on it.

/** @import { Collection, Fields } from "/api/tyranid" */
/** @typedef {{ permission: string, allowed: boolean, reasons: { grant: string, subjects: string[], resources: string[] }[] }} Answer */
import Tyr from "/api/tyranid";
import { confirmed, h, messageOf } from "./dom.js";
import { display, form } from "./form.js";

/** @param {string | null} uid */
async function nameOf(uid) {
  const named = uid ? Tyr.parseUid(uid) : null;
  const found = await named?.collection.byId(named.key);
  return named && found ? named.collection.labelOf(found) : "Someone";
}

/**
 * @param {Collection} collection
 * @param {Fields} document
 */
async function history(collection, document) {
  const entries = (await collection.history(document)).map(async ({ at, author, comment, changes }) => {
    const lines = changes.map(({ path, label, before, after }) => {
      const { field } = collection.path(path);
      return h("p", {}, `${label}: `, h("del", {}, display(field, before)), " ", display(field, after));
    });
    const when = [at && new Date(at).toLocaleString(), comment].filter(Boolean).join(" · ");
    return h("li", {}, h("h3", {}, await nameOf(author)), h("small", {}, when), ...lines);
  });
  return h("ol", { class: "entries" }, ...(await Promise.all(entries)));
}

/** @param {Fields} document */
async function access(document) {
  const answers = /** @type {Answer[]} */ (await Tyr.request("GET", `/why/${document._id}`));
  const entries = answers.map(({ permission, allowed, reasons }) => {
    const word = allowed ? "allowed" : "denied";
    const grounds = reasons.map(({ grant, subjects, resources }) => `${subjects.join(" → ")}: ${grant} is ${word} on ${resources.join(" → ")}`);
    const lines = (grounds.length > 0 ? grounds : ["No grant says anything about it."]).map((line) => h("p", { class: "faint" }, line));
    return h("li", {}, h("h3", {}, `${permission}: `, h("span", { class: allowed ? "good" : "bad" }, word)), ...lines);
  });
  return h("ul", { class: "entries" }, ...entries);
}

/**
 * @param {Collection} collection
 * @param {Fields} document
 * @param {(document?: Fields) => void} open Shows another document, or none.
 */
export function panel(collection, document, open) {
  const isNew = !(collection.key in document);
  const [title, note, body] = [h("h2"), h("small", { role: "status" }), h("div", { role: "tabpanel" })];
  /**
   * @param {string} label
   * @param {() => Promise<unknown>} act
   */
  const button = (label, act) => h("button", { type: "button", click: () => act().catch((error) => (note.textContent = messageOf(error))) }, label);
  const methods = collection.methods.filter(({ takesDocument, parameters }) => takesDocument && parameters.length === 0);
  const remove = button("Delete", async () => {
    if (await confirmed(`Delete “${collection.labelOf(document)}”?`, "This cannot be undone.", "Delete")) await collection.remove(document);
  });
  const actions = [...methods.map(({ name, label }) => button(label, () => collection.call(name, {}, document))), remove];
  const editor = form(collection, document, (saved) => (isNew ? open(saved) : (note.textContent = "Saved")), ...(isNew ? [] : actions));

  /** @type {[string, () => Promise<Node>][]} */
  const views = [["Edit", async () => editor.element], ["History", () => history(collection, document)], ["Access", () => access(document)]];
  const tabs = views.map(([name], at) => h("button", { role: "tab", click: () => choose(at) }, name));
  let chosen = 0;
  /** @param {number} at */
  async function choose(at) {
    chosen = at;
    tabs.forEach((tab, other) => {
      tab.setAttribute("aria-selected", String(other === at));
      tab.tabIndex = other === at ? 0 : -1;
    });
    const view = await views[at]?.[1]().catch((error) => h("p", { class: "bad" }, messageOf(error)));
    if (view && chosen === at && body.firstChild !== view) body.replaceChildren(view);
  }
  const tablist = h("div", { role: "tablist" }, ...tabs);
  tablist.hidden = isNew;
  tablist.addEventListener("keydown", ({ key }) => {
    const step = { ArrowRight: 1, ArrowLeft: tabs.length - 1 }[key];
    const next = step === undefined ? undefined : tabs[(chosen + step) % tabs.length];
    next?.focus();
    next?.click();
  });

  function refresh() {
    title.textContent = isNew ? `New ${collection.label.toLowerCase()}` : collection.labelOf(document);
    editor.refresh();
    choose(chosen);
  }
  const close = h("button", { click: () => open(), "aria-keyshortcuts": "Escape" }, "Close");
  const element = h("section", { class: "card panel", "aria-label": "Details" }, h("div", { class: "bar" }, title, note, close), tablist, body);
  element.addEventListener("keydown", ({ key }) => key === "Escape" && open());
  element.addEventListener("input", () => (note.textContent = ""));
  body.append(editor.element);
  refresh();
  return { element, document, refresh };
}
