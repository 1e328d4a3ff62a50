// Keeps the page up to date. The server renders the whole page for the choices in its URL. This
// script fetches it again and patches what differs.

import { keepLegible, revealSelection } from "./diagram.js";
import { patchChildren } from "./patch.js";
import { showPlotValues } from "./plots.js";

const REFRESH_MS = 500;
const TIMEOUT_MS = 4000;
// The selection counts as visible if this many pixels of its panel are.
const MIN_VISIBLE_DETAIL = 160;

const element = (id) => document.getElementById(id);
const choice = (name) => new URLSearchParams(location.search).get(name) ?? "";

let revealed = "";
let lastText = "";
let lastResponseAt = new Date();

function show(text) {
  if (text === lastText) return;
  lastText = text;
  const fresh = new DOMParser().parseFromString(text, "text/html");
  document.title = fresh.title;
  for (const part of fresh.querySelectorAll(".live")) patchChildren(element(part.id), part);
  keepLegible();
  showPlotValues();
}

// Scrolls to a new selection, once the page shows it.
function reveal() {
  if (revealed === choice("show")) return;
  revealed = choice("show");
  if (!revealed) return;
  revealSelection();
  const detail = element("detail");
  detail.scrollTop = 0;
  const { top } = detail.getBoundingClientRect();
  if (top < 0 || top > innerHeight - MIN_VISIBLE_DETAIL) detail.scrollIntoView();
}

function setOffline(isOffline) {
  document.body.classList.toggle("lost", isOffline);
  element("lost").hidden = !isOffline;
  const message = `The dashboard process does not answer. This is the network as it was at ${lastResponseAt.toLocaleTimeString()}. Trying again…`;
  if (isOffline && element("lost").textContent !== message) element("lost").textContent = message;
}

async function refresh() {
  const url = location.href;
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (!response.ok) throw new Error(`HTTP status ${response.status}`);
    const text = await response.text();
    // Ignore a slow response if a choice has changed since the request.
    if (url === location.href) {
      show(text);
      reveal();
    }
    lastResponseAt = new Date();
    setOffline(false);
  } catch {
    setOffline(true);
  }
}

// Sets some of the URL's parameters and keeps the others. An empty value removes its parameter.
function choose(changes, method = "pushState") {
  const query = new URLSearchParams(location.search);
  for (const [name, value] of changes) {
    if (value) query.set(name, value);
    else query.delete(name);
  }
  history[method](null, "", `?${query.toString().replaceAll("%2C", ",")}`);
  refresh();
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='?']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const changes = new URLSearchParams(link.getAttribute("href"));
  if (changes.has("show")) revealed = "";
  choose(changes.size ? changes : [["show", ""]]);
});
document.addEventListener("input", ({ target }) => {
  if (target.id === "find") choose([["find", target.value]], "replaceState");
});
document.addEventListener("keydown", (event) => {
  // In a search box that has text, Esc clears the text.
  if (event.key === "Escape" && choice("show") && !(event.target.id === "find" && event.target.value)) {
    choose([["show", ""]]);
  }
});
addEventListener("popstate", () => {
  if (element("find")) element("find").value = choice("find");
  refresh();
});

// The map appears a moment after the page has loaded, and may push the selection out of sight.
const mapObserver = new ResizeObserver(() => {
  revealed = "";
  reveal();
});
mapObserver.observe(element("map"));
for (const type of ["pointerdown", "wheel", "keydown"]) {
  addEventListener(type, () => mapObserver.disconnect(), { once: true });
}

async function keepRefreshing() {
  await refresh();
  setTimeout(keepRefreshing, REFRESH_MS);
}

keepRefreshing();
