import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";
import { build, preview } from "vite";
import { launch } from "./chromium.js";
import { PASSWORD, start } from "./servers.js";

test("a React page built by Vite saves copies, and renders only the rows that change", async (t) => {
  const server = await start({ client: "generated/client" });
  t.after(server.kill);
  const checked = spawnSync("node_modules/.bin/tsc", ["--project", "react"], { encoding: "utf8" });
  assert.equal(checked.status, 0, checked.stdout);
  const options = { root: "react", logLevel: "warn", build: { outDir: "../generated/react", emptyOutDir: true } };
  await build(options);
  const site = await preview({ ...options, preview: { host: "127.0.0.1", port: 0, proxy: { "/api": { target: server.url, ws: true } } } });
  const browser = await launch();
  t.after(() => browser.close().then(() => site.close()));
  const [page, [url], rendered] = [await browser.newPage(), site.resolvedUrls.local, []];
  page.on("console", (message) => message.type() === "debug" && rendered.push(message.text()));

  await page.goto(url);
  await page.getByText(/Unauthorized|Forbidden/).waitFor();
  await page.request.post(`${url}api/login`, { data: { email: "editor@example.com", password: PASSWORD } });
  await page.reload();
  const bakery = page.getByRole("listitem").filter({ hasText: "A new bakery" });
  await bakery.waitFor();
  rendered.length = 0;
  for (const title of ["quay! by", "quay!! by"]) {
    await bakery.getByRole("button").click();
    await page.getByText(title).waitFor();
  }
  const { data } = await (await page.request.get(`${url}api/posts`)).json();
  assert.equal(data.length, 4);
  assert.deepEqual(rendered.filter((line) => !line.includes("bakery")), []);

  const other = data.find(({ title }) => title.startsWith("Repairs"));
  await page.request.patch(`${url}api/posts/${other._id}`, { data: { title: "From elsewhere" } });
  await page.getByText("From elsewhere by").waitFor();
});
