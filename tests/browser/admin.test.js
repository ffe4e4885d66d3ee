// The admin example in Chromium. `SCREENSHOTS=FOLDER npm test` also keeps a picture of each page.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";
import { createInterface } from "node:readline";
import { after, before, test } from "node:test";
import axe from "axe-core";
import { launch } from "./chromium.js";
import { EXAMPLES } from "./servers.js";

const errors = [];
const store = process.env.TYR_CONFORMANCE ? [resolve("../..", process.env.TYR_CONFORMANCE, "chinook")] : [];
let child, browser, url, state, page;

async function open(options = {}) {
  const context = await browser.newContext({ storageState: state, viewport: { width: 1360, height: 860 }, timezoneId: "Europe/Oslo", ...options });
  const page = await context.newPage();
  page.setDefaultTimeout(15_000);
  page.on("pageerror", (error) => errors.push(error));
  page.on("console", (message) => message.text().includes("Content Security Policy") && errors.push(message.text()));
  page.on("dialog", (dialog) => dialog.accept());
  return page;
}

const button = (name, within = page) => within.getByRole("button", { name, exact: true });
const status = (text, within = page) => within.getByRole("status").filter({ hasText: text }).waitFor();

/** In both colour schemes, and at the width of a phone. */
async function audit(name, shown = page) {
  await shown.evaluate(axe.source);
  for (const [colorScheme, width] of [["dark", 360], ["light", 1360]]) {
    await shown.emulateMedia({ colorScheme });
    await shown.setViewportSize({ width, height: 860 });
    const { violations } = await shown.evaluate(() => globalThis.axe.run());
    errors.push(...violations.map(({ id, nodes }) => `${name}, ${colorScheme}: ${id} at ${nodes[0].html}`));
    if ((await shown.evaluate(() => document.documentElement.scrollWidth)) > width) errors.push(`${name} is wider than ${width}`);
    if (process.env.SCREENSHOTS) await shown.screenshot({ path: `${process.env.SCREENSHOTS}/${name}-${colorScheme}.png`, caret: "initial" });
  }
}

before(async () => {
  child = spawn(`${EXAMPLES}/admin`, store, { stdio: ["ignore", "pipe", "inherit"] });
  const said = [];
  for await (const line of createInterface(child.stdout)) {
    if (/^(Open|Login:|Password:) /.test(line) && said.push(line.split(" ")[1]) === 3) break;
  }
  [url, browser] = [said[0], await launch()];
  page = await open();
  await page.goto(url);
  await audit("login");
  await page.getByLabel("Email").focus();
  await page.keyboard.type(said[1]);
  await page.keyboard.press("Tab");
  await page.keyboard.type(`${said[2]}\n`);
  await page.getByRole("heading", { name: "Overview" }).waitFor();
  state = await page.context().storageState();
});

after(async () => {
  await browser?.close();
  child.kill("SIGINT");
  await once(child, "exit");
  assert.deepEqual(errors, []);
});

test("every page passes axe-core, and fits a phone", async () => {
  const pages = {
    home: "",
    list: "data/track?is.albumId=1",
    personal: "data/customer/personal?id=1",
    customers: "data/customer",
    trash: "data/stockItem?trash=1",
    empty: "data/album?trash=1",
    invoice: "data/invoice/edit?id=1",
    new: "data/stockItem/new",
    history: "data/track/history?id=1",
    removal: "data/album/remove?id=1",
    action: "data/invoice/action?action=send_receipt&id=1",
    jobs: "jobs",
    database: "database",
    schema: "schema",
    missing: "data/track/edit?id=0",
  };
  for (const [name, path] of Object.entries(pages)) {
    assert.equal((await page.goto(`${url}/${path}`)).status(), name === "missing" ? 404 : 200, name);
    await audit(name);
  }
  await page.goto(`${url}/check`);
  await button("Run the check").click();
  await status("It read");
  await audit("check");
});

test("a list is searched as one types, and its address keeps the search", async () => {
  await page.goto(`${url}/data/track`);
  const name = await page.getByRole("rowheader").nth(1).textContent();
  await page.getByRole("searchbox").pressSequentially(name.toUpperCase().split(" ").reverse().join(" "));
  await page.waitForURL((address) => address.searchParams.get("q")?.length === name.length);
  await page.reload();
  assert.ok((await page.getByRole("rowheader").allTextContents()).includes(name));
  await page.getByText("Filters").click();
  await page.getByLabel("Unit Price from").fill("50");
  await page.getByText("Nothing matches.").waitFor();
  await audit("filters");
});

test("a link is picked by keyboard, an error stands at its field, and a conflict shows both values", async () => {
  const other = await open();
  for (const one of [page, other]) await one.goto(`${url}/data/track/edit?id=2`);
  await page.getByRole("combobox", { name: "Genre" }).fill("");
  await page.keyboard.press("ArrowDown");
  const genre = await page.getByRole("listbox").getByRole("option").first().getAttribute("data-label");
  await audit("picker");
  for (const key of ["ArrowDown", "Enter"]) await page.keyboard.press(key);
  await page.getByLabel("Duration").fill("2 min");
  await page.getByLabel("Unit Price").fill("500");
  await page.keyboard.press("Enter");
  await page.getByRole("alert").getByText("Unit Price must be at most 100").waitFor();
  await audit("error");
  await page.getByLabel("Unit Price").fill("2");
  await page.keyboard.press("Enter");
  await status("Saved");
  assert.deepEqual([await page.getByLabel("Duration").inputValue(), await page.getByLabel("Genre").inputValue()], ["120000", genre]);

  await other.getByLabel("Unit Price").fill("3");
  await button("Save", other).click();
  await other.getByText("Someone else has saved this meanwhile").waitFor();
  await audit("conflict", other);
  await button("Use theirs for Unit Price", other).click();
  await other.getByText("Someone else has saved").waitFor({ state: "detached" });
  assert.equal(await other.getByLabel("Unit Price").inputValue(), "2");
});

test("a variant redraws its fields, a date is in the user's zone, and a failed post keeps what was typed", async () => {
  await page.goto(`${url}/data/stockItem`);
  await page.getByRole("link", { name: "Summer Mix" }).click();
  await page.getByLabel("Medium").selectOption("Vinyl");
  await page.getByLabel("Diameter").fill("30.48 cm");
  await page.getByLabel("Rpm").fill("45");
  await page.route("**/edit?*", (route) => route.abort(), { times: 1 });
  await button("Save").click();
  await page.getByText("The server is out of reach.").waitFor();
  await button("Save").click();
  await status("Saved");
  assert.equal(Number(await page.getByLabel("Diameter").inputValue()).toFixed(6), "12.000000");
  await audit("stock");

  await page.goto(`${url}/data/invoice/edit?id=1`);
  await page.getByLabel("Invoice Date").fill("2024-07-01T10:00Z");
  await page.keyboard.press("Enter");
  await status("Saved");
  assert.equal(await page.getByLabel("Invoice Date").inputValue(), "2024-07-01 12:00:00 +02:00");
});

test("with no script, a line is added, linked and moved, and documents are removed and restored", async () => {
  const plain = await open({ javaScriptEnabled: false });
  await plain.goto(`${url}/data/invoice/edit?id=2`);
  const count = await plain.getByLabel("Quantity").count();
  await button("Add to Lines", plain).click();
  await plain.getByLabel("Track", { exact: true }).last().fill("#1");
  await plain.getByLabel("Unit Price").last().fill("7.5");
  await button(`Move up Lines ${count + 1}`, plain).click();
  await button("Save", plain).click();
  await status("Saved", plain);
  assert.equal(await plain.getByLabel("Unit Price").nth(count - 1).inputValue(), "7.5");

  for (const [path, presses, told] of [["album", ["Remove", "Move to the trash"], "Moved to the trash: 1"], ["album?trash=1", ["Restore"], "Restored: 1"]]) {
    await plain.goto(`${url}/data/${path}`);
    await plain.getByRole("checkbox").first().check();
    for (const name of presses) await button(name, plain).click();
    await status(told, plain);
  }
});

test("a file is checked before it is imported", async () => {
  await page.goto(`${url}/data/stockItem/import`);
  const check = async (rows) => {
    await page.getByLabel("File", { exact: true }).setInputFiles({ name: "stock.csv", mimeType: "text/csv", buffer: Buffer.from(`Name,Medium,In Stock,Weight\n${rows}`) });
    await button("Check the file").click();
  };
  await check('Single,"{""kind"":""Disc""}",many,3 m\n');
  await page.getByText("The file has 2 faults").waitFor();
  await audit("import");
  await check('Single,"{""kind"":""Disc""}",4,2 oz\n');
  await button("Import 1 document").click();
  await page.getByRole("link", { name: "Single" }).waitFor();
});
