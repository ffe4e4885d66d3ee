// A form for any collection, made from its metadata.

/** @import { Collection, Field, Fields, Refusal, Violation } from "/api/tyranid" */
import Tyr from "/api/tyranid";
import { h, messageOf } from "./dom.js";

/**
 * A value as people read it.
 * @param {Field} field
 * @param {unknown} value
 */
export function display({ type }, value) {
  if (value === null || value === undefined) return "";
  const target = Tyr.collections.find(({ name }) => name === type.link);
  if (target) return target.labelOf(/** @type {Fields} */ (value));
  return type.units ? `${value} ${type.units}` : String(value);
}

/**
 * @param {Collection} collection
 * @param {Field} field
 * @param {Fields} document
 */
function control(collection, { name, type, rules }, document) {
  if (type.kind === "link" || type.kind === "enum") {
    const select = h("select");
    const load = async () => {
      const choices = await collection.choices(name, document);
      select.append(h("option", { value: "" }), ...choices.map(({ id, label }) => h("option", { value: String(id) }, label ?? String(id))));
    };
    return { element: select, loaded: load() };
  }
  const isLong = rules.some((rule) => rule.code === "length" && (rule.max ?? 0) > 200);
  const isNumber = ["integer", "double"].includes(type.kind);
  return { element: isLong ? h("textarea", { rows: "4" }) : h("input", isNumber ? { inputmode: "decimal" } : {}) };
}

/**
 * It edits `document` itself. The cache keeps those edits when others' changes arrive.
 * @param {Collection} collection
 * @param {Fields} document
 * @param {(saved: Fields) => void} saved
 * @param {Node[]} buttons
 */
export function form(collection, document, saved, ...buttons) {
  const editable = collection.fields.filter(({ writable, type }) => writable && !["array", "map", "object"].includes(type.kind));
  const rows = editable.map((field) => {
    const { element, loaded } = control(collection, field, document);
    const id = `field-${field.name}`;
    const error = h("small", { id: `${id}-error`, class: "bad" });
    element.id = id;
    element.setAttribute("aria-describedby", `${id}-help ${id}-error`);
    element.addEventListener("input", () => {
      const isBlank = element.value === "" && (field.type.optional || field.type.kind !== "string");
      const number = field.type.kind === "string" ? NaN : Number(element.value);
      document[field.name] = isBlank ? null : Number.isNaN(number) || field.type.of?.kind === "string" ? element.value : number;
      show(collection.validate(collection.changes(document)));
    });
    const label = h("label", { for: id }, field.type.units ? `${field.label} (${field.type.units})` : field.label);
    const row = h("div", { class: "field" }, label, element, h("small", { id: `${id}-help` }, field.help ?? ""), error);
    return { field, element, error, row, loaded };
  });
  const general = h("p", { class: "bad", role: "alert" });

  /** @param {Violation[]} violations */
  function show(violations) {
    for (const { field, element, error } of rows) {
      error.textContent = violations.filter(({ path }) => path === field.name).map(({ message }) => message).join(". ");
      element.setAttribute("aria-invalid", String(error.textContent !== ""));
    }
    general.textContent = violations.filter(({ path }) => !editable.some(({ name }) => name === path)).map(({ message }) => message).join(". ");
  }

  function refresh() {
    for (const { field, element } of rows) {
      const value = document[field.name] ?? "";
      const text = String(typeof value === "object" ? /** @type {Fields} */ (value)._id : value);
      if (element.value !== text && !(element.matches(":focus") && field.name in collection.changes(document))) element.value = text;
    }
  }

  /** Takes in the other person's changes, so that the next save starts from them. */
  async function explainConflict() {
    // A document with edits keeps the version that they began at, so they are set aside meanwhile.
    const edits = collection.changes(document);
    collection.revert(document);
    await collection.find({ filter: { [collection.key]: document[collection.key] } }).catch(() => null);
    Object.assign(document, edits, collection.changes(document));
    refresh();
    const noun = collection.label.toLowerCase();
    return `Someone else saved this ${noun} first, so yours was not saved. Your edits are still here, on top of theirs. Save again to keep them, or Revert to drop them.`;
  }

  /** @param {Event} event */
  async function submit(event) {
    event.preventDefault();
    try {
      saved(await collection.save(document));
      show([]);
    } catch (error) {
      const { status, violations } = /** @type {Refusal} */ (error);
      const message = status === 409 ? await explainConflict() : messageOf(error);
      show(violations && status !== 409 ? violations : [{ path: "", code: "", message }]);
      rows.find((row) => row.error.textContent)?.element.focus();
    }
  }

  const revert = () => {
    collection.revert(document);
    show([]);
  };
  const actions = [h("button", { class: "primary" }, "Save"), h("button", { type: "button", click: revert }, "Revert"), ...buttons];
  refresh();
  Promise.all(rows.map(({ loaded }) => loaded)).then(refresh, (error) => (general.textContent = messageOf(error)));
  return { element: h("form", { submit, novalidate: "" }, ...rows.map(({ row }) => row), general, h("div", { class: "bar" }, ...actions)), refresh };
}
