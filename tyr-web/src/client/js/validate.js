// The declared rules, with the server's codes and messages.

/** @import { Field, Fields, Limit, Rule, Type, Violation } from "./types.js" */
/** @typedef {[code: string, predicate: string]} Fault */
import { isObject } from "./path.js";

const EMAIL = /^[\p{L}\p{N}.!#$%&'*+/=?^_`{|}~-]+@[\p{L}\p{N}-]+(\.[\p{L}\p{N}-]+)*$/u;

/**
 * What the value should have been, if it is not of its type. The server also converts text.
 * @param {Type} type
 * @param {unknown} value
 * @returns {string | false}
 */
function expected(type, value) {
  const number = typeof value === "number" || (typeof value === "string" && value.trim()) ? Number(value) : NaN;
  if (type.units && typeof value === "string") return false;
  switch (type.kind) {
    case "integer":
      return !(Number.isInteger(number) && number >= (type.min ?? number) && number <= (type.max ?? number)) && "a whole number";
    case "double":
    case "decimal":
      return Number.isNaN(number) && "a number";
    case "string":
      return typeof value !== "string" && "text";
    case "boolean":
      return typeof value !== "boolean" && "true or false";
    case "date":
      return Number.isNaN(new Date(/** @type {string} */ (value)).getTime()) && "a date";
    case "array":
      return !Array.isArray(value) && "an array";
    case "map":
    case "object":
      return !isObject(value) && "an object";
    case "enum":
      return !type.values?.some(({ id }) => id === value) && `one of ${type.values?.map(({ id }) => id).join(", ")}`;
    default:
      return false;
  }
}

/**
 * @param {Rule} rule
 * @param {Type} type
 * @param {unknown} value
 * @returns {string | false}
 */
function broken(rule, type, value) {
  if (rule.code === "pattern") {
    try {
      return !new RegExp(rule.pattern, "u").test(String(value)) && "is not in the expected format";
    } catch {
      return false; // The pattern uses something that only the server's dialect has.
    }
  }
  if (rule.code === "length") {
    const isText = typeof value === "string";
    const length = isText ? [...value].length : Object.keys(Object(value)).length;
    const [relation, limit] = length < rule.min ? ["at least", rule.min] : ["at most", rule.max];
    const noun = isText ? ["character", "characters"] : ["entry", "entries"];
    return (length < rule.min || length > (rule.max ?? length)) && `must have ${relation} ${limit} ${noun[limit === 1 ? 0 : 1]}`;
  }
  /** @param {unknown} one */
  const size = (one) => (type.kind === "date" ? new Date(/** @type {string} */ (one)).getTime() : Number(one));
  /** @type {[Limit, number, string, string][]} */
  const ends = [[rule.min, 1, "at least", "more than"], [rule.max, -1, "at most", "less than"]];
  for (const [limit, sign, included, excluded] of ends) {
    const room = limit ? sign * (size(value) - size(limit.value)) : NaN;
    if (limit && (room < 0 || (room === 0 && !limit.included))) {
      return `must be ${limit.included ? included : excluded} ${limit.value}${type.units ? ` ${type.units}` : ""}`;
    }
  }
  return false;
}

/**
 * @param {Type} type
 * @param {Rule[]} rules
 * @param {unknown} value
 * @returns {Fault[]}
 */
function faults(type, rules, value) {
  const wanted = expected(type, value);
  if (wanted) return [["type", `must be ${wanted}`]];
  if (type.format === "email" && !EMAIL.test(String(value))) return [["email", "is not a valid email address"]];
  if (type.format === "url" && !/^https?:\/\/\S+$/i.test(String(value))) return [["url", "is not a valid http or https URL"]];
  return rules.flatMap((rule) => {
    const predicate = broken(rule, type, value);
    return predicate ? [/** @type {Fault} */ ([rule.code, predicate])] : [];
  });
}

/**
 * @param {Type} type
 * @param {Rule[]} rules
 * @param {unknown} value
 * @param {string} path
 * @param {string} label
 * @returns {Violation[]}
 */
function check(type, rules, value, path, label) {
  if (value === null || value === undefined) return [];
  const own = faults(type, rules, value).map(([code, predicate]) => ({ path, code, message: `${label} ${predicate}` }));
  if (own[0]?.code === "type" || type.kind === "link") return own;
  const { of, fields } = type;
  const entries = of ? Object.entries(value).flatMap(([key, item]) => check(of, [], item, `${path}.${key}`, label)) : [];
  return [...own, ...entries, ...(fields && isObject(value) ? validate(fields, value, `${path}.`) : [])];
}

/**
 * A field that is not there at all may be hidden from this caller, or set by the server, so only
 * one that is null is missing for certain.
 * @param {Field[]} fields
 * @param {Fields} document
 * @param {string} [prefix]
 * @returns {Violation[]}
 */
export function validate(fields, document, prefix = "") {
  return fields.filter((field) => field.writable).flatMap(({ name, label, type, rules, required }) => {
    const value = document[name];
    const isMissing = required && (value === null || (value === "" && type.optional));
    return isMissing ? [{ path: prefix + name, code: "required", message: `${label} is required` }] : check(type, rules, value, prefix + name, label);
  });
}
