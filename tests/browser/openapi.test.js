import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { PASSWORD, start } from "./servers.js";

test("openapi-typescript makes types with which real calls compile and run", async (t) => {
  const server = await start();
  t.after(server.kill);
  mkdirSync("generated", { recursive: true });
  const run = (command, ...options) => {
    const { status, stdout, stderr } = spawnSync(command, options, { encoding: "utf8" });
    assert.equal(status, 0, stdout + stderr);
  };
  writeFileSync("generated/openapi.json", await (await fetch(`${server.url}api/openapi.json`)).text());
  run("node_modules/.bin/openapi-typescript", "generated/openapi.json", "--output", "generated/openapi.d.ts");
  const compilerOptions = { strict: true, target: "es2023", module: "nodenext", types: [], rootDir: "..", outDir: "." };
  writeFileSync("generated/tsconfig.json", JSON.stringify({ compilerOptions, files: ["../calls.ts"], exclude: [] }));
  run("node_modules/.bin/tsc", "--project", "generated");
  const { calls } = await import("./generated/calls.js");
  assert.deepEqual(await calls(`${server.url}api`, PASSWORD), ["Typed", "Retitled", "First!", 412, 1, "Dee"]);
});

test("Schemathesis finds no server error, and no answer that the document does not describe", async (t) => {
  const server = await start();
  t.after(server.kill);
  const body = JSON.stringify({ email: "editor@example.com", password: PASSWORD });
  const signedIn = await fetch(`${server.url}api/token`, { method: "POST", headers: { "content-type": "application/json" }, body });
  const authorization = `Bearer ${(await signedIn.json()).accessToken}`;
  const posts = await (await fetch(`${server.url}api/posts`, { headers: { authorization } })).json();
  mkdirSync("generated", { recursive: true });
  // With a made-up id, few requests would get past 404.
  writeFileSync("generated/schemathesis.toml", `[parameters]\n"path.id" = "${posts.data[0]._id}"\n`);
  const options = [
    ["--header", `Authorization: ${authorization}`],
    ["--checks", "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"],
    ["--phases", process.env.PHASES ?? "fuzzing", "--max-examples", process.env.EXAMPLES ?? "15", "--seed", process.env.SEED ?? "1"],
    // These would end the token, or remove the post, for all that follows.
    ["--exclude-path", "/logout", "--exclude-name", "DELETE /posts/{id}"],
  ];
  const run = spawnSync("schemathesis", ["run", `${server.url}api/openapi.json`, ...options.flat()], { cwd: "generated", encoding: "utf8" });
  assert.equal(run.status, 0, run.error ?? run.stdout);
  t.diagnostic(run.stdout.match(/\d+ generated.*/)[0]);
});
