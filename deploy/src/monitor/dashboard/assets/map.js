// The map panel: asks for the chosen summary, and keeps the choice, notes, legend and read-out.

import { Sheet, figure } from "./sheet.js";

const REFRESH_MS = 400;
const PATIENCE_MS = 4000;
const LEAST_TOP = 10;

const element = (name) => document.getElementById(`map-${name}`);
const panel = document.getElementById("map");

let asked = "";
let shownChoices = "";
let shownStamp = "";
let summary = null;
let layers = {};
let sheets = [];
let pointer = null;

// Text that is set again would lose its selection.
function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function counted(count, one, many) {
  return `${figure(count)} ${count === 1 ? one : many}`;
}

const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);

// The top of a scale stays while the values are near it, so that colours do not flicker.
function topFor(values, before = 0) {
  const most = Math.max(largest(values), LEAST_TOP);
  if (most <= before && most > before / 4) return before;
  const power = 10 ** Math.floor(Math.log10(most));
  return [1, 2, 5, 10].map((digit) => digit * power).find((top) => top >= most);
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
  if (objects?.unplaced) parts.push(`${figure(objects.unplaced)} with no place`);
  if (messages) parts.push(`${figure(messages.total / (seconds || 1))} messages/s`);
  if (messages?.unplaced) parts.push(`${figure(messages.unplaced / (seconds || 1))}/s with no place`);
  if (interest.every((topics) => topics > 0)) parts.push("every cell is wanted");
  return parts.join(" · ");
}

function draw() {
  const ticked = {};
  for (const [name, layer] of Object.entries(layers)) {
    const key = element(name);
    key.hidden = !layer;
    write(key.querySelector(".most"), figure(layer?.top ?? 0));
    if (layer && key.querySelector("input").checked) ticked[name] = layer;
  }
  showReadout(sheets.map((sheet) => sheet.draw(ticked, pointer)).find(Boolean));
}

function showReadout(hit) {
  const readout = element("readout");
  readout.hidden = !hit;
  if (!hit) return;
  const { objects, messages, interest } = layers;
  const lines = [
    hit.place,
    objects && counted(objects.values[hit.cell], "entity", "entities"),
    messages && `${figure(messages.values[hit.cell])} messages/s`,
    `${interest.values[hit.cell]} of ${counted(summary.topics, "topic", "topics")} wanted`,
  ];
  write(readout, lines.filter(Boolean).join("\n"));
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
  const isAlike = JSON.stringify(fresh?.sheets) === JSON.stringify(summary?.sheets);
  layers = fresh ? layersOf(fresh, isAlike ? layers : {}) : {};
  [summary, shownStamp] = [fresh, stamp];
  if (!isAlike) layOut(fresh?.sheets ?? []);
  panel.classList.toggle("drawn", Boolean(fresh));
  panel.classList.toggle("bars", Boolean(fresh && !fresh.sheets[0].y));
  element("legend").hidden = !fresh;
  write(element("totals"), fresh ? totalsOf(fresh) : "");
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
  // What is on show stays so when another gateway starts.
  if (fresh) asked = chosen;
  element("note").hidden = !note;
  write(element("note").querySelector("span"), note ?? "");
  write(element("note").querySelector("code"), command ?? "");
  showSummary(fresh, chosen);
}

async function refresh() {
  const view = asked;
  let answer;
  try {
    const reply = await fetch(`map.json?view=${view}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    answer = await reply.json();
  } catch {
    // The page as a whole says when the dashboard does not answer.
    return;
  }
  if (view === asked) show(answer);
}

function point(at) {
  pointer = at;
  draw();
}

element("choice").addEventListener("change", (event) => {
  asked = event.target.value;
  refresh();
});
element("legend").addEventListener("change", draw);
element("sheets").addEventListener("pointermove", (event) => point({ x: event.clientX, y: event.clientY }));
element("sheets").addEventListener("pointerleave", () => point(null));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);

async function keepRefreshing() {
  try {
    if (!document.hidden) await refresh();
  } finally {
    setTimeout(keepRefreshing, REFRESH_MS);
  }
}

keepRefreshing();
