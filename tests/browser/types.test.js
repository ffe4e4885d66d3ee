import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { start } from "./servers.js";

const tsc = (...options) => spawnSync("node_modules/.bin/tsc", options, { encoding: "utf8" });

test("tsc --strict accepts the client, the page and a sample, and rejects a misspelt field", async () => {
  mkdirSync("generated", { recursive: true });
  await (await start({ declarations: "generated/tyranid.d.ts" })).kill();
  const accepted = tsc("--strict");
  assert.equal(accepted.status, 0, accepted.stdout);

  writeFileSync("generated/mistakes.ts", readFileSync("sample.ts", "utf8").replaceAll("@ts-expect-error", ""));
  writeFileSync("generated/tsconfig.json", JSON.stringify({ extends: "../tsconfig.json", include: ["mistakes.ts"] }));
  assert.match(tsc("--project", "generated").stdout, /Property 'titel' does not exist on type 'Post'/);
});
