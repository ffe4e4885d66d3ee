// Requests, and what they are refused with.

/** @import { Violation } from "./types.js" */
/** @typedef {{ status: number, detail: string, errors?: { detail: string, pointer?: string, code?: string }[] }} Problem */

export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} message
   * @param {Violation[]} violations
   */
  constructor(status, message, violations) {
    super(message);
    this.name = "Refusal";
    this.status = status;
    this.violations = violations;
  }

  /** @param {Problem} problem */
  static of({ status, detail, errors = [] }) {
    const violations = errors.map(({ detail: message, pointer = "#", code = "" }) => {
      const steps = pointer.split("/").slice(1);
      const path = steps.map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~")).join(".");
      return { path, code, message };
    });
    return new Refusal(status, detail, violations);
  }
}

/**
 * @param {URL} base
 * @param {string | null} token
 * @param {string} method
 * @param {string} path Below the base, with a leading slash.
 * @param {unknown} [body]
 * @returns {Promise<unknown>}
 */
export async function request(base, token, method, path, body) {
  const headers = new Headers(token ? { authorization: `Bearer ${token}` } : {});
  if (body !== undefined) headers.set("content-type", "application/json");
  const response = await fetch(new URL(`.${path}`, base), { method, headers, credentials: "include", body: JSON.stringify(body) });
  const isJson = response.headers.get("content-type")?.includes("json");
  if (response.ok) return isJson ? response.json() : response.text();
  throw Refusal.of(isJson ? await response.json() : { status: response.status, detail: await response.text() });
}
