// Shows the values of a plot at the time under the pointer.

const readout = document.getElementById("plot-readout");

let pointer = null;

export function showPlotValues() {
  const frame = pointer && document.elementFromPoint(pointer.x, pointer.y)?.closest(".plot .frame");
  readout.hidden = !frame?.dataset.samples;
  if (readout.hidden) return;
  const { right, width, top } = frame.getBoundingClientRect();
  const age = ((right - pointer.x) / width) * frame.dataset.span;
  const samples = frame.dataset.samples.split(";").map((sample) => sample.split(","));
  const [seconds, ...values] = samples.reduce((a, b) => (Math.abs(a[0] - age) <= Math.abs(b[0] - age) ? a : b));
  const captions = [...frame.parentNode.querySelectorAll(".now")].map((it) => it.firstChild.textContent.trim());
  const lines = values.map((value, index) => `${captions[index]} ${value}`.trim());
  readout.textContent = [`${seconds} s ago`, ...lines].join("\n");
  const left = Math.min(pointer.x + 10, document.documentElement.clientWidth - readout.offsetWidth - 4);
  readout.style.translate = `${left}px ${Math.max(top - readout.offsetHeight, 0)}px`;
}

function setPointer(at) {
  pointer = at;
  showPlotValues();
}

const detail = document.getElementById("detail");
for (const type of ["pointerdown", "pointermove"]) {
  detail.addEventListener(type, (event) => setPointer({ x: event.clientX, y: event.clientY }));
}
detail.addEventListener("pointerleave", () => setPointer(null));
