// Keeps the page up to date. The server writes all of it; this fetches it again and changes only
// what differs, so that focus, scrolling, tooltips and selected text stay as they are.

const REFRESH_MS = 500;
const PATIENCE_MS = 4000;
const MOST_ZOOM = 32;

const element = (id) => document.getElementById(id);

function morph(shown, fresh) {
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
    morphChildren(shown, fresh);
  } else {
    shown.nodeValue = fresh.nodeValue;
  }
}

function morphChildren(shown, fresh) {
  const [old, wanted] = [[...shown.childNodes], [...fresh.childNodes]];
  wanted.forEach((node, index) => (old[index] ? morph(old[index], node) : shown.append(node)));
  old.slice(wanted.length).forEach((node) => node.remove());
}

let lastText = "";
let lastHeard = new Date();

function show(text) {
  if (text === lastText) return;
  lastText = text;
  const fresh = new DOMParser().parseFromString(text, "text/html");
  document.title = fresh.title;
  for (const part of fresh.querySelectorAll(".live")) morphChildren(element(part.id), part);
}

function setLost(isLost) {
  document.body.classList.toggle("lost", isLost);
  element("lost").hidden = !isLost;
  const words = `The dashboard process does not answer. This is the network as it was at ${lastHeard.toLocaleTimeString()}. Trying again…`;
  if (isLost && element("lost").textContent !== words) element("lost").textContent = words;
}

async function refresh() {
  const asked = location.href;
  try {
    const answer = await fetch(asked, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (!answer.ok) throw new Error(`HTTP status ${answer.status}`);
    const text = await answer.text();
    // A slow answer must not bring back what was selected before.
    if (asked === location.href) show(text);
    lastHeard = new Date();
    setLost(false);
  } catch {
    setLost(true);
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

// What is in the middle of the viewport stays there.
function zoomBy(factor) {
  const viewport = element("viewport");
  const before = zoom;
  zoom = Math.min(Math.max(zoom * factor, 1), MOST_ZOOM);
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
