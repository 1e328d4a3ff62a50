// The map panel: polls for the selected summary (a gateway's counts of objects and messages in each
// cell of a region), draws it, and updates the selector, notes, legend and tooltip.

import { Sheet, formatNumber } from "./sheet.js";

const REFRESH_MS = 400;
const TIMEOUT_MS = 4000;
const MIN_SCALE_TOP = 10;

const element = (name) => document.getElementById(`map-${name}`);
const panel = document.getElementById("map");

let shownChoices = "";
let shownStamp = "";
let summary = null;
let layers = {};
let sheets = [];
let pointer = null;

// The chosen map is in the page's URL, so it outlasts a reload of the page or the dashboard.
const requestedView = () => new URLSearchParams(location.search).get("map") ?? "";

function request(view) {
  const query = new URLSearchParams(location.search);
  query.set("map", view);
  if (view !== requestedView()) history.replaceState(null, "", `?${query}${location.hash}`);
}

// Sets a node's text only if it differs, because setting it clears the user's text selection.
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function counted(count, one, many) {
  return `${formatNumber(count)} ${count === 1 ? one : many}`;
}

const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);

// Returns the value at the top of a colour scale: a round number that covers all `values`. The
// previous top, `before`, is kept while the highest value is between a quarter of it and all of it,
// so that the colours do not flicker.
function topFor(values, before = 0) {
  const highest = Math.max(largest(values), MIN_SCALE_TOP);
  if (highest <= before && highest > before / 4) return before;
  const power = 10 ** Math.floor(Math.log10(highest));
  return [1, 2, 5, 10].map((digit) => digit * power).find((top) => top >= highest);
}

function layersOf({ objects, messages, interest, topics, elapsed_seconds: seconds }, before) {
  const scaled = (name, values) => values && { values, top: topFor(values, before[name]?.top) };
  return {
    objects: scaled("objects", objects?.counts),
    messages: scaled("messages", messages?.counts.map((count) => count / (seconds || 1))),
    interest: { values: interest, top: Math.max(topics, 1) },
  };
}

function totalsOf({ objects, messages, interest, elapsed_seconds: seconds }) {
  const parts = [];
  if (objects) parts.push(counted(objects.total, "entity", "entities"));
  if (objects?.unplaced) parts.push(`${formatNumber(objects.unplaced)} with no place`);
  if (messages) parts.push(`${formatNumber(messages.total / (seconds || 1))} messages/s`);
  if (messages?.unplaced) parts.push(`${formatNumber(messages.unplaced / (seconds || 1))}/s with no place`);
  if (interest.every((topics) => topics > 0)) parts.push("every cell is wanted");
  return parts.join(" · ");
}

function draw() {
  const enabled = {};
  for (const [name, layer] of Object.entries(layers)) {
    const key = element(name);
    key.hidden = !layer;
    setText(key.querySelector(".maximum"), formatNumber(layer?.top ?? 0));
    if (layer && key.querySelector("input").checked) enabled[name] = layer;
  }
  showReadout(sheets.map((sheet) => sheet.draw(enabled, pointer)).find(Boolean));
}

function showReadout(hit) {
  const readout = element("readout");
  readout.hidden = !hit;
  if (!hit) return;
  const { objects, messages, interest } = layers;
  const lines = [
    hit.place,
    objects && counted(objects.values[hit.cell], "entity", "entities"),
    messages && `${formatNumber(messages.values[hit.cell])} messages/s`,
    `${interest.values[hit.cell]} of ${counted(summary.topics, "topic", "topics")} wanted`,
  ];
  setText(readout, lines.filter(Boolean).join("\n"));
  const left = Math.min(pointer.x + 14, document.documentElement.clientWidth - readout.offsetWidth - 4);
  readout.style.translate = `${left}px ${Math.max(pointer.y - readout.offsetHeight - 10, 0)}px`;
}

const resized = new ResizeObserver(draw);

function layOut(planned) {
  resized.disconnect();
  let first = 0;
  sheets = planned.map((plan) => {
    const sheet = new Sheet(plan, first, planned.length > 1);
    first += sheet.cells;
    resized.observe(sheet.canvas);
    return sheet;
  });
  element("sheets").style.setProperty("--columns", Math.ceil(Math.sqrt(planned.length)) || 1);
  element("sheets").replaceChildren(...sheets.map((sheet) => sheet.canvas));
}

function showSummary(fresh, chosen) {
  const stamp = `${chosen} ${fresh?.time_ms}`;
  if (stamp === shownStamp) return;
  const hasSameSheets = JSON.stringify(fresh?.sheets) === JSON.stringify(summary?.sheets);
  layers = fresh ? layersOf(fresh, hasSameSheets ? layers : {}) : {};
  [summary, shownStamp] = [fresh, stamp];
  if (!hasSameSheets) layOut(fresh?.sheets ?? []);
  panel.classList.toggle("drawn", Boolean(fresh));
  panel.classList.toggle("bars", Boolean(fresh && !fresh.sheets[0].y));
  element("legend").hidden = !fresh;
  setText(element("totals"), fresh ? totalsOf(fresh) : "");
  draw();
}

function show({ choices, chosen, note, command, is_stale: isStale, summary: fresh }) {
  panel.hidden = choices.length === 0;
  panel.classList.toggle("stale", isStale);
  if (JSON.stringify(choices) !== shownChoices) {
    shownChoices = JSON.stringify(choices);
    element("choice").replaceChildren(...choices.map(({ title, key }) => new Option(title, key)));
  }
  if (element("choice").value !== chosen) element("choice").value = chosen;
  // Request this view by its key from now on. Otherwise the server chooses the view, and may choose
  // a different one when another gateway starts.
  if (fresh) request(chosen);
  element("note").hidden = !note;
  setText(element("note").querySelector("span"), note ?? "");
  setText(element("note").querySelector("code"), command ?? "");
  showSummary(fresh, chosen);
}

async function refresh() {
  const view = requestedView();
  let body;
  try {
    const response = await fetch(`map.json?view=${encodeURIComponent(view)}`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    body = await response.json();
  } catch {
    // No message is needed here: page.js shows a banner when the dashboard does not answer.
    return;
  }
  if (view === requestedView()) show(body);
}

function setPointer(at) {
  pointer = at;
  draw();
}

element("choice").addEventListener("change", (event) => {
  request(event.target.value);
  refresh();
});
element("legend").addEventListener("change", draw);
element("sheets").addEventListener("pointermove", (event) => setPointer({ x: event.clientX, y: event.clientY }));
element("sheets").addEventListener("pointerleave", () => setPointer(null));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);

async function keepRefreshing() {
  try {
    if (!document.hidden) await refresh();
  } finally {
    setTimeout(keepRefreshing, REFRESH_MS);
  }
}

keepRefreshing();
