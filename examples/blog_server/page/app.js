// Signing in, and the live table of posts.

/** @import { Collection, Fields, Session } from "/api/tyranid" */
import Tyr from "/api/tyranid";
import { h, messageOf } from "./dom.js";
import { display } from "./form.js";
import { panel } from "./panel.js";

const posts = /** @type {Collection} */ (Tyr.collections.find(({ name }) => name === "post"));
const columns = ["blog", "status", "author", "words"].map((name) => posts.path(name).field);

/** @param {string} selector */
const find = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));

Tyr.onConnection((connected) => {
  find("#connection").textContent = connected ? "● Live" : "Reconnecting…";
  find("#connection").className = connected ? "good" : "bad";
});

function showSignIn() {
  const email = h("input", { id: "email", type: "email", autocomplete: "username", required: "" });
  const password = h("input", { id: "password", type: "password", autocomplete: "current-password", required: "" });
  const error = h("p", { class: "bad", role: "alert" });
  /** @param {Event} event */
  const submit = (event) => {
    event.preventDefault();
    Tyr.login(email.value, password.value).then(show, (refusal) => (error.textContent = messageOf(refusal)));
  };
  const fields = [h("div", { class: "field" }, h("label", { for: "email" }, "Email"), email), h("div", { class: "field" }, h("label", { for: "password" }, "Password"), password)];
  const hint = h("small", {}, "Try editor@example.com or intern@example.com, with the password “open sesame”.");
  find("main").replaceChildren(h("form", { class: "card sign-in", submit }, h("h2", {}, "Sign in"), ...fields, error, h("button", { class: "primary" }, "Sign in"), hint));
  find("#account").replaceChildren();
  find("#connection").replaceChildren();
  email.focus();
}

/** @param {Fields} user */
async function showPosts(user) {
  /** @type {ReturnType<typeof panel> | undefined} */
  let details;
  /** @type {Fields[]} */
  let listed = [];
  const rows = h("tbody");

  /** @param {Fields} [post] */
  function open(post) {
    const last = details?.document;
    if (last) posts.revert(last);
    details?.element.remove();
    details = post && panel(posts, post, open);
    if (details) find("main").append(details.element);
    draw();
    (details?.element.querySelector("input") ?? document.getElementById(`post-${last?._id}`) ?? add).focus();
  }

  function draw() {
    const focused = rows.contains(document.activeElement) && document.activeElement?.id;
    const sorted = listed.toSorted((a, b) => String(b._id).localeCompare(String(a._id)));
    rows.replaceChildren(...sorted.map((post) => {
      const title = h("button", { id: `post-${post._id}`, "aria-current": String(post === details?.document), click: () => open(post) }, posts.labelOf(post));
      return h("tr", {}, h("td", {}, title), ...columns.map((field) => h("td", { "data-label": field.label }, display(field, post[field.name]))));
    }));
    if (listed.length === 0) rows.append(h("tr", {}, h("td", { class: "faint", colspan: "5" }, "There is no post that you may see.")));
    if (focused) document.getElementById(focused)?.focus();
  }

  const defaults = () => Object.fromEntries(posts.fields.filter((field) => field.writable && field.default !== null).map((field) => [field.name, field.default]));
  const add = h("button", { class: "primary", click: () => open(defaults()) }, "New post");
  const head = h("thead", {}, h("tr", {}, ...["Title", ...columns.map(({ label }) => label)].map((label) => h("th", { scope: "col" }, label))));
  find("main").replaceChildren(h("section", { class: "card list" }, h("div", { class: "bar" }, h("h2", {}, "Posts"), add), h("table", {}, head, rows)));

  const stop = posts.on(({ type, document: post }) => {
    if (post !== details?.document) return;
    if (type === "remove") open();
    else details.refresh();
  });
  const live = await posts.subscribe({ populate: ["blog", "author"] }, (documents, refusal) => {
    listed = documents;
    if (!refusal) return draw();
    stop();
    showSignIn();
  });
  const signOut = async () => {
    stop();
    live.close();
    show(await Tyr.logout());
  };
  find("#account").replaceChildren(String(user.name), h("button", { click: signOut }, "Sign out"));
}

/** @param {Session} session */
function show({ user }) {
  if (user) showPosts(user).catch(showSignIn);
  else showSignIn();
}

show(await Tyr.session());
