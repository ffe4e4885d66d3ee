// Dotted paths, checked against the metadata.

/** @import { Field, Fields, Path, Type } from "./types.js" */

/**
 * @param {unknown} value
 * @returns {value is Fields}
 */
export function isObject(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** @param {string} step */
function isIndex(step) {
  return /^\d+$/.test(step);
}

/**
 * @param {unknown} value
 * @param {string[]} steps
 * @returns {unknown}
 */
function get(value, steps) {
  const [step, ...rest] = steps;
  if (step === undefined) return value;
  if (Array.isArray(value)) {
    return isIndex(step) ? get(value[Number(step)], rest) : value.map((item) => get(item, step === "_" ? rest : steps));
  }
  return isObject(value) && Object.hasOwn(value, step) ? get(value[step], rest) : undefined;
}

/**
 * Gives the holder, or a new one if there was none.
 * @param {unknown} holder
 * @param {string[]} steps
 * @param {unknown} value
 * @returns {unknown}
 */
function set(holder, steps, value) {
  const [step, ...rest] = steps;
  if (step === undefined) return value;
  if (Array.isArray(holder) && !isIndex(step)) {
    return holder.map((item) => set(item, step === "_" ? rest : steps, value));
  }
  const target = typeof holder === "object" && holder !== null ? holder : isIndex(step) ? [] : {};
  // Plain assignment would treat `__proto__` as the prototype.
  const inner = set(get(target, [step]), rest, value);
  return Object.defineProperty(target, step, { value: inner, writable: true, enumerable: true, configurable: true });
}

/**
 * @param {Field[]} fields
 * @param {string} name
 * @returns {Path}
 */
export function parsePath(fields, name) {
  /** @type {Type} */
  let type = { kind: "object", optional: false, format: null, units: null, fields };
  /** @type {Field[]} */
  const passed = [];
  const steps = name.split(".");
  for (const step of steps) {
    if (type.of && (type.kind === "map" || (type.kind === "array" && (step === "_" || isIndex(step))))) {
      type = type.of;
    } else if (type.kind !== "any") {
      const field = (type.fields ?? type.of?.fields)?.find((one) => one.name === step);
      if (!field) throw new TypeError(`bad path \`${name}\`: there is no \`${step}\``);
      passed.push(field);
      type = field.type;
    }
  }
  const field = /** @type {Field} */ (passed.pop());
  const last = passed.length > 0 && field.label === "Name" ? "" : field.label;
  return {
    name,
    label: [...passed.map((one) => one.pathLabel), last].filter(Boolean).join(" "),
    field,
    type,
    get: (document) => get(document, steps),
    set: (document, value) => void set(document, steps, value),
  };
}
