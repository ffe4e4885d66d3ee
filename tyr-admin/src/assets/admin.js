// What makes the pages quicker to use. Each of them also works without it.

const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
const PAUSE = 150;

/** @type {Map<string, AbortController>} */
const running = new Map();
let isEdited = false;

/**
 * Fetches after a pause. A later call with the same purpose drops this one, which then gives nothing.
 * @param {string} purpose
 * @param {number} pause
 * @param {string} url
 * @param {URLSearchParams} [body]
 */
async function latest(purpose, pause, url, body) {
  running.get(purpose)?.abort();
  const own = new AbortController();
  running.set(purpose, own);
  await new Promise((resolve) => setTimeout(resolve, pause));
  try {
    const response = await fetch(url, { method: body ? "POST" : "GET", body: body ?? null, signal: own.signal });
    return { response, text: await response.text() };
  } catch (error) {
    if (own.signal.aborted) return undefined;
    throw error;
  }
}

/** @param {HTMLFormElement} form */
const fieldsOf = (form) => new URLSearchParams([...new FormData(form)].map(([name, value]) => [name, String(value)]));

/** A form's inputs hide its properties of the same name. @param {HTMLFormElement} form */
const addressOf = (form) => form.getAttribute("action") ?? "";

/** @param {string} text */
const parsed = (text) => new DOMParser().parseFromString(text, "text/html");

/**
 * @param {Element} place
 * @param {string} text
 */
function complain(place, text) {
  place.querySelector(":scope > .trouble")?.remove();
  place.prepend(Object.assign(document.createElement("p"), { className: "notice bad trouble", role: "alert", textContent: text }));
  place.removeAttribute("aria-busy");
  place.scrollIntoView();
}

/** @param {HTMLFormElement} finder */
async function search(finder) {
  const results = /** @type {Element} */ (document.querySelector("#results"));
  const query = new URLSearchParams([...fieldsOf(finder)].filter(([, value]) => value !== ""));
  const url = `${addressOf(finder)}?${query}`;
  results.setAttribute("aria-busy", "true");
  const answer = await latest("search", PAUSE, url).catch(() => complain(results, "The server is out of reach."));
  if (!answer) return;
  const fresh = parsed(answer.text).querySelector("#results");
  if (!fresh) return location.assign(url);
  results.replaceChildren(...fresh.childNodes);
  results.removeAttribute("aria-busy");
  history.replaceState(null, "", url);
  enhance();
}

/**
 * Posts a form and shows the answer in place, so that nothing typed is lost if that fails.
 * @param {HTMLFormElement} form
 * @param {string} op
 */
async function press(form, op) {
  if (form.hasAttribute("aria-busy")) return;
  const body = fieldsOf(form);
  body.set("op", op);
  form.setAttribute("aria-busy", "true");
  const answer = await latest("form", 0, addressOf(form), body).catch(() => complain(form, "The server is out of reach. What you typed is still here."));
  if (!answer) return;
  const page = parsed(answer.text);
  const [main, url] = [page.querySelector("main"), new URL(answer.response.url)];
  if (url.pathname.endsWith("/login")) return complain(form, "You are signed out. Sign in in another tab, and then try again here.");
  if (!main || (!answer.response.ok && !main.querySelector(".editor"))) return complain(form, main?.querySelector(".empty p")?.textContent ?? "That did not work.");
  const secrets = answer.response.redirected ? [] : [...form.querySelectorAll("input[type=password]")];
  document.querySelector("main")?.replaceWith(main);
  document.title = page.title;
  if (!/^(remove|up|down):/.test(op)) for (const typed of secrets) document.getElementById(typed.id)?.replaceWith(typed);
  if (answer.response.redirected) history.replaceState(null, "", url);
  if (op.startsWith("save:")) scrollTo(0, 0);
  enhance();
  focusAfter(op);
}

/** @param {string} op */
function focusAfter(op) {
  const input = document.querySelector("[data-focus]")?.getAttribute("data-focus");
  const place = document.getElementById(`at.${input}`);
  const verb = op.split(":")[0];
  const again = verb === "up" || verb === "down" ? place?.closest(".item")?.querySelector(`:scope > .tools > [value^="${verb}:"]`) : null;
  const first = place?.querySelector("input:not([type=hidden]), select, textarea") ?? place?.querySelector("button");
  const target = (verb === "save" ? document.querySelector("#problems") : null) ?? again ?? first ?? document.querySelector(".editor button");
  if (target instanceof HTMLElement) target.focus();
}

/** @param {HTMLElement} picker */
function makeCombobox(picker) {
  const [key, shown, input] = /** @type {[HTMLInputElement, HTMLInputElement, HTMLInputElement]} */ ([...picker.querySelectorAll("input")]);
  const list = Object.assign(document.createElement("ul"), { id: `options.${input.id}`, role: "listbox", ariaLabel: "Matches", hidden: true, tabIndex: -1 });
  const note = Object.assign(document.createElement("span"), { className: "muted", role: "status" });
  Object.assign(input, { role: "combobox", ariaAutoComplete: "list", ariaExpanded: "false" });
  input.setAttribute("aria-controls", list.id);
  picker.append(list, note);

  /** @param {Element | null | undefined} option */
  const activate = (option) => {
    for (const one of list.children) one.ariaSelected = String(one === option);
    if (option) input.setAttribute("aria-activedescendant", option.id);
    else input.removeAttribute("aria-activedescendant");
    option?.scrollIntoView({ block: "nearest" });
  };
  /** @param {string} html */
  const offer = (html) => {
    list.innerHTML = html;
    list.hidden = list.children.length === 0;
    input.ariaExpanded = String(!list.hidden);
    activate(null);
  };
  const close = () => {
    running.get("options")?.abort();
    note.textContent = "";
    offer("");
  };
  /** @param {string} text */
  const open = async (text) => {
    const form = /** @type {HTMLFormElement} */ (input.form);
    const body = fieldsOf(form);
    body.set("op", picker.dataset.op ?? "");
    body.set(input.name, text);
    const answer = await latest("options", PAUSE, addressOf(form), body).catch(() => void (note.textContent = "Out of reach"));
    if (!answer) return;
    const isList = answer.response.ok && !answer.response.redirected;
    offer(isList ? answer.text : "");
    note.textContent = !isList ? "The search failed" : list.hidden ? "No match" : "";
  };
  /** @param {Element} option */
  const choose = (option) => {
    key.value = option.getAttribute("data-key") ?? "";
    input.value = option.getAttribute("data-label") ?? "";
    shown.value = input.value;
    picker.querySelector("a")?.remove();
    isEdited = true;
    close();
  };

  input.addEventListener("input", () => open(input.value));
  input.addEventListener("click", () => list.hidden && open(input.value === shown.value ? "" : input.value));
  input.addEventListener("blur", close);
  input.addEventListener("keydown", (event) => {
    const active = list.querySelector("[aria-selected=true]");
    if (event.key === "ArrowDown" && list.hidden) open(input.value === shown.value ? "" : input.value);
    else if (event.key === "ArrowDown") activate(active?.nextElementSibling ?? list.firstElementChild);
    else if (event.key === "ArrowUp") activate(active?.previousElementSibling ?? list.lastElementChild);
    else if (event.key === "Enter" && active) choose(active);
    else if (event.key === "Escape") close();
    else return;
    event.preventDefault();
  });
  list.addEventListener("mousedown", (event) => {
    event.preventDefault();
    const option = event.target instanceof Element && event.target.closest("[role=option]");
    if (option) choose(option);
  });
}

function enhance() {
  isEdited = document.querySelector(".editor[data-edited]") !== null;
  for (const picker of document.querySelectorAll(".picker:not(:has([role=combobox]))")) makeCombobox(/** @type {HTMLElement} */ (picker));
  const all = Object.assign(document.createElement("input"), { type: "checkbox", ariaLabel: "Choose all" });
  all.addEventListener("change", () => document.querySelectorAll("td.tick input").forEach((one) => Object.assign(one, { checked: all.checked })));
  document.querySelector("th.tick:not(:has(input))")?.append(all);
}

document.addEventListener("input", ({ target }) => {
  const form = target instanceof Element ? target.closest("form") : null;
  if (form?.matches(".finder")) search(form);
  if (form?.matches(".editor")) isEdited = true;
});

document.addEventListener("change", ({ target }) => {
  if (target instanceof HTMLSelectElement && target.form && target.dataset.op) press(target.form, target.dataset.op);
});

document.addEventListener("submit", (event) => {
  const { target: form, submitter } = event;
  if (!(form instanceof HTMLFormElement && form.matches(".editor") && submitter instanceof HTMLButtonElement)) return;
  event.preventDefault();
  press(form, submitter.value);
});

addEventListener("beforeunload", (event) => isEdited && event.preventDefault());

if (!document.cookie.split("; ").includes(`tyr_admin_zone=${ZONE}`)) document.cookie = `tyr_admin_zone=${ZONE}; path=/; max-age=31536000; samesite=lax`;
enhance();
