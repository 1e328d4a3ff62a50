// Keeps the page up to date. The server renders the whole page. This script fetches it again and
// patches only what differs, so that focus, scroll positions, tooltips and selected text survive.

const REFRESH_MS = 500;
const TIMEOUT_MS = 4000;
const MAX_ZOOM = 32;

const element = (id) => document.getElementById(id);

function patch(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (shown.nodeName !== fresh.nodeName) {
    shown.replaceWith(fresh);
  } else if (shown.nodeType === Node.ELEMENT_NODE) {
    for (const name of shown.getAttributeNames()) {
      if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
    }
    patchChildren(shown, fresh);
  } else {
    shown.nodeValue = fresh.nodeValue;
  }
}

function patchChildren(shown, fresh) {
  const [old, wanted] = [[...shown.childNodes], [...fresh.childNodes]];
  wanted.forEach((node, index) => (old[index] ? patch(old[index], node) : shown.append(node)));
  old.slice(wanted.length).forEach((node) => node.remove());
}

let lastText = "";
let lastResponseAt = new Date();

function show(text) {
  if (text === lastText) return;
  lastText = text;
  const fresh = new DOMParser().parseFromString(text, "text/html");
  document.title = fresh.title;
  for (const part of fresh.querySelectorAll(".live")) patchChildren(element(part.id), part);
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
    // Ignore a slow response if the selection has changed since the request.
    if (url === location.href) show(text);
    lastResponseAt = new Date();
    setOffline(false);
  } catch {
    setOffline(true);
  }
}

function select(query) {
  history.pushState(null, "", query);
  refresh();
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='?']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  select(link.getAttribute("href"));
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape" && location.search) select("?");
});
addEventListener("popstate", refresh);

let zoom = 1;

// Zooms about the centre of the viewport.
function zoomBy(factor) {
  const viewport = element("viewport");
  const before = zoom;
  zoom = Math.min(Math.max(zoom * factor, 1), MAX_ZOOM);
  const moved = (scrolled, size) => ((scrolled + size / 2) * zoom) / before - size / 2;
  const left = moved(viewport.scrollLeft, viewport.clientWidth);
  const top = moved(viewport.scrollTop, viewport.clientHeight);
  viewport.style.setProperty("--zoom", zoom);
  viewport.scrollTo(left, top);
}

element("zoom-in").addEventListener("click", () => zoomBy(1.5));
element("zoom-out").addEventListener("click", () => zoomBy(1 / 1.5));

async function keepRefreshing() {
  await refresh();
  setTimeout(keepRefreshing, REFRESH_MS);
}

keepRefreshing();
