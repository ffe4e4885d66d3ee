// Two browsers, each on a server process of its own, over one database.
// `SCREENSHOT=../../docs/blog-page.png npm test` also makes the manual's picture, and `SCREENSHOTS=FOLDER`
// those at phone width.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { launch } from "./chromium.js";
import { PASSWORD, start } from "./servers.js";

const [servers, browsers, errors] = [[], [], []];
let editor, intern;

async function signIn(server, name, viewport = { width: 1280, height: 860 }) {
  const browser = await launch();
  browsers.push(browser);
  const page = await browser.newPage({ viewport });
  page.setDefaultTimeout(15_000);
  page.on("pageerror", (error) => errors.push(error));
  page.on("dialog", (dialog) => errors.push(dialog.message()));
  await page.goto(server.url);
  await page.locator("#email:focus").waitFor();
  await page.keyboard.type(`${name}@example.com`);
  await page.keyboard.press("Tab");
  await page.keyboard.type(`${PASSWORD}\n`);
  await page.getByRole("button", { name: "Sign out" }).waitFor();
  return page;
}

const row = (page, title) => page.getByRole("table").getByRole("button", { name: title, exact: true });
/** Runs a function of the client in the page. */
const withClient = (page, use) => page.evaluate(`import("/api/tyranid").then((module) => (${use})(module.default))`);

async function retitle(page, from, to) {
  await row(page, from).press("Enter");
  await page.getByLabel("Title").fill(to);
  await page.keyboard.press("Enter");
  await page.getByText("Saved").waitFor();
}

before(async () => {
  servers.push(await start());
  servers.push(await start({ uri: servers[0].uri }));
  [editor, intern] = [await signIn(servers[0], "editor"), await signIn(servers[1], "intern")];
});

after(async () => {
  await Promise.all([...browsers.map((browser) => browser.close()), ...servers.map((server) => server.kill())]);
  assert.deepEqual(errors, []);
});

test("each user sees what the grants allow, and why", async () => {
  assert.deepEqual([await editor.locator("tbody tr").count(), await intern.locator("tbody tr").count()], [4, 3]);
  await row(intern, "Repairs to the north pier").click();
  await intern.getByRole("tab", { name: "Edit" }).press("ArrowLeft");
  await intern.getByText("Intern → Interns: Delete Post is denied on Repairs to the north pier → News").waitFor();
  await intern.keyboard.press("Escape");
  assert.equal(await intern.locator(":focus").textContent(), "Repairs to the north pier");
});

test("an edit in one browser appears in the other, and in the history", async () => {
  await row(intern, "A new bakery on the quay").click();
  await intern.getByLabel("Body").fill("Unsaved words");
  await retitle(editor, "A new bakery on the quay", "A bakery opens on the quay");
  await row(intern, "A bakery opens on the quay").waitFor();
  assert.deepEqual([await intern.getByLabel("Title").inputValue(), await intern.getByLabel("Body").inputValue()], ["A bakery opens on the quay", "Unsaved words"]);
  await intern.getByRole("button", { name: "Revert" }).click();
  await intern.getByRole("tab", { name: "History" }).click();
  await intern.getByText("Title: A new bakery on the quay A bakery opens on the quay").waitFor();

  await editor.getByLabel("Reading Time").fill("500");
  await editor.getByText("Reading Time must be at most 120 min").waitFor();
  if (process.env.SCREENSHOT) await editor.screenshot({ path: process.env.SCREENSHOT });
});

test("a new post has the server's errors inline, and a title with a script in it is text", async () => {
  const title = "<script>alert(1)</script><img src=x onerror=alert(2)>";
  await editor.getByRole("button", { name: "New post" }).click();
  await editor.keyboard.type(`${title}\n`);
  await editor.getByText("Blog is required").waitFor();
  await editor.getByLabel("Blog").selectOption({ label: "News" });
  await editor.getByRole("button", { name: "Save" }).click();
  await editor.getByRole("button", { name: "Publish" }).click();
  await intern.getByRole("row").filter({ hasText: title }).filter({ hasText: "Published" }).waitFor();
  assert.equal(await intern.locator("main script, main img").count(), 0);
  await editor.getByRole("button", { name: "Delete" }).click();
  await editor.getByRole("dialog").getByRole("button", { name: "Cancel" }).click();
  await editor.getByRole("dialog").waitFor({ state: "detached" });
  assert.equal(await row(editor, title).count(), 1);
  await editor.getByRole("button", { name: "Delete" }).click();
  await editor.getByRole("dialog").getByRole("button", { name: "Delete" }).click();
  await row(intern, title).waitFor({ state: "detached" });
});

test("the client has paths, values, units, a cache and snapshots", async () => {
  const seen = await withClient(editor, async (Tyr) => {
    const { post, status } = Tyr.byName;
    const [found] = await post.find({ filter: { title: { $regex: "^The ferry" } } });
    await post.populate([found], "author");
    const events = [];
    const off = post.on(({ type }) => events.push(type));
    post.path("comments.0.text").set(found, "");
    const refused = await post.save(found).catch(({ violations }) => violations.map(({ path, code }) => `${path}:${code}`));
    post.revert(found);
    post.cache({ _id: "elsewhere", title: "From another route" });
    post.cache({ _id: "elsewhere" }, "remove");
    await Promise.resolve(off());
    return [
      Tyr.collections.map(({ name }) => name).sort(), status.values.map((one) => status.labelOf(one)), post.path("author.name").get(found),
      await Tyr.convert(100, "degC", "degF"), refused, post.changes(found), events, found === (await post.byId(found._id)), found.words,
    ];
  });
  assert.deepEqual(seen, [
    ["blog", "post", "status", "user"], ["Draft", "In Review", "Published"], "Editor",
    212, ["comments.0.text:length"], {}, ["update", "insert", "remove"], true, 7,
  ]);
});

test("saving a copy edits the document, by what the copy changed", async () => {
  const seen = await withClient(editor, async (Tyr) => {
    const { post } = Tyr.byName;
    const [{ blog }] = await post.find();
    const [made, count] = [await post.create({ title: "Original", blog }), await post.count()];
    const first = post.frozen(made);
    await post.save({ ...made, title: "Spread" });
    await post.save({ ...JSON.parse(JSON.stringify(made)), body: "Through JSON" });
    const stale = await post.save({ ...first, readingTime: 3 }).catch(({ status }) => status);
    await post.save({ ...first, readingTime: 3, version: made.version });
    const twin = await post.save({ ...made, _id: undefined });
    const seen = [first.title, Object.isFrozen(first.comments), post.frozen(made) === post.frozen(await post.byId(made._id)), stale];
    seen.push(made.title, made.body, made.readingTime, (await post.count()) - count);
    await Promise.all([post.remove(made), post.remove(twin)]);
    return seen;
  });
  assert.deepEqual(seen, ["Original", true, true, 409, "Spread", "Through JSON", 3, 1]);
});

test("at phone width nothing overflows, and a conflict is explained and can be saved over", async () => {
  const phone = await signIn(servers[0], "editor", { width: 360, height: 740 });
  const fits = async (name) => {
    if (process.env.SCREENSHOTS) await phone.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });
    const widest = () => Math.max(...[...document.querySelectorAll("body *")].map((one) => one.getBoundingClientRect().right));
    assert.ok((await phone.evaluate(widest)) <= 360, name);
  };
  await fits("list");
  await row(phone, "A bakery opens on the quay").click();
  await phone.getByLabel("Body").fill("From the phone");
  // The other save lands while this one is on its way.
  await phone.route("**/api/posts/*", async (route) => {
    await withClient(editor, async (Tyr) => {
      const [post] = await Tyr.byName.post.find({ filter: { title: "A bakery opens on the quay" } });
      await Tyr.request("PATCH", `/posts/${post._id}`, { readingTime: 7 });
    });
    await route.continue();
  }, { times: 1 });
  await phone.getByRole("button", { name: "Save" }).click();
  await phone.getByText("Someone else saved this post first").waitFor();
  assert.deepEqual([await phone.getByLabel("Body").inputValue(), await phone.getByLabel("Reading Time").inputValue()], ["From the phone", "7"]);
  await fits("conflict");
  await phone.getByRole("button", { name: "Save" }).click();
  await phone.getByText("Saved", { exact: true }).waitFor();
  await phone.getByRole("button", { name: "Delete" }).click();
  await fits("delete");
  await phone.close();
});

test("a bearer token serves for requests and subscriptions", async () => {
  const page = await browsers[0].newPage();
  await page.goto(servers[0].url);
  const seen = await withClient(page, `async (Tyr) => {
    const { accessToken } = await Tyr.loginWithToken("intern@example.com", "${PASSWORD}");
    const live = await new Promise((resolve) => Tyr.byName.post.subscribe({}, resolve));
    Tyr.useToken(null);
    const without = (await Tyr.session()).user;
    Tyr.useToken(async () => accessToken);
    return [live.length, without, (await Tyr.session()).user.name];
  }`);
  assert.deepEqual(seen, [3, null, "Intern"]);
  await page.close();
});

test("a dead token ends a subscription, and does not hinder a logout", async () => {
  const page = await browsers[0].newPage();
  await page.goto(servers[0].url);
  const seen = await withClient(page, async (Tyr) => {
    Tyr.useToken("dead");
    const refusal = await Tyr.byName.post.subscribe({}).catch((error) => error);
    return [refusal.status, (await Tyr.logout()).user];
  });
  assert.deepEqual(seen, [401, null]);
  await page.close();
});

test("a list is paged by cursors, forwards and back", async () => {
  const [all, first, second, back] = await withClient(editor, async (Tyr) => {
    const { post } = Tyr.byName;
    const query = { sort: { title: -1 }, limit: 2 };
    const first = await post.page(query);
    const second = await post.page({ ...query, after: first.next });
    const pages = [first, second, await post.page({ ...query, before: second.previous })];
    const titles = (posts) => posts.map(({ title }) => title);
    return [titles(await post.find({ sort: query.sort })), ...pages.map((page) => [titles(page.items), page.previous !== null])];
  });
  assert.deepEqual([first, second, back], [[all.slice(0, 2), false], [all.slice(2, 4), true], first]);
});

test("a restart of a server is survived, with what was written meanwhile", async () => {
  const stopped = servers.pop();
  await stopped.kill();
  await intern.getByText("Reconnecting").waitFor();
  await retitle(editor, "Repairs to the north pier", "The north pier is closed");
  servers.push(await start(stopped));
  await row(intern, "The north pier is closed").waitFor();
});

test("a revoked user stops receiving", async () => {
  await intern.evaluate(() => {
    const parse = JSON.parse;
    window.received = [];
    JSON.parse = (text) => (window.received.push(text), parse(text));
  });
  const setReader = async (Tyr, allowed) => {
    const [[user], [blog]] = [await Tyr.byName.user.find({ filter: { name: "Intern" } }), await Tyr.byName.blog.find({ filter: { name: "News" } })];
    await Tyr.request("POST", "/readers", { user: user._id, blog: blog._id, allowed });
  };
  await withClient(editor, `(Tyr) => (${setReader})(Tyr, false)`);
  await retitle(editor, "The north pier is closed", "A secret");
  await intern.getByText("There is no post that you may see.").waitFor();
  await retitle(editor, "A secret", "No longer hidden");
  await withClient(editor, `(Tyr) => (${setReader})(Tyr, null)`);
  await row(intern, "No longer hidden").waitFor();
  const received = (await intern.evaluate(() => window.received)).join();
  assert.ok(received.includes("removed") && !received.includes("A secret"), received);
});

test("signing out elsewhere ends the live page", async () => {
  await intern.request.post(`${servers[1].url}api/logout`);
  await retitle(editor, "No longer hidden", "After the intern left");
  await intern.getByRole("heading", { name: "Sign in" }).waitFor();
});
