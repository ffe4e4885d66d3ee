// Processes of the blog_server example, which `cargo test` has built.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";

export const PASSWORD = "open sesame";
export const EXAMPLES = `${process.env.CARGO_TARGET_DIR ?? new URL("../../target", import.meta.url).pathname}/debug/examples`;

/** Without `uri` it starts a mongod of its own, and says where that is. */
export async function start({ uri, port = 0, declarations, client } = {}) {
  const options = ["--port", port, ...(uri ? ["--database", "tyr"] : []), ...(declarations ? ["--declarations", declarations] : []), ...(client ? ["--client", client] : [])];
  const env = { ...process.env, TYR_MONGO_URI: uri };
  const child = spawn(`${EXAMPLES}/blog_server`, options.map(String), { env, stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(child, "exit");
  for await (const line of createInterface(child.stdout)) {
    uri = line.match(/mongodb:\S+/)?.[0] ?? uri;
    const url = line.match(/^Open (\S+)/)?.[1];
    if (url) return { url, uri, port: new URL(url).port, kill: () => (child.kill("SIGKILL"), exited) };
  }
  throw new Error("blog_server did not start");
}
