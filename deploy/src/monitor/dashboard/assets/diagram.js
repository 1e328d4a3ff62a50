// Zooms and scrolls the network diagram.

const MAX_ZOOM = 32;
// The scale at which a router's name is about 10 pixels high.
const LEGIBLE_SCALE = 0.85;

const viewport = document.getElementById("viewport");
const isNarrow = matchMedia("(width < 1000px)");

let zoom = 1;
let isZoomChosen = false;

// Zooms about the centre of the viewport.
function zoomTo(wanted) {
  const before = zoom;
  zoom = Math.min(Math.max(wanted, 1), MAX_ZOOM);
  const moved = (scrolled, size) => ((scrolled + size / 2) * zoom) / before - size / 2;
  const left = moved(viewport.scrollLeft, viewport.clientWidth);
  const top = moved(viewport.scrollTop, viewport.clientHeight);
  viewport.style.setProperty("--zoom", zoom);
  viewport.scrollTo(left, top);
}

// In a narrow window the whole network would be too small to read, so the diagram is zoomed in until
// the reader chooses a zoom.
export function keepLegible() {
  if (isZoomChosen) return;
  const { width, height } = viewport.querySelector("svg").viewBox.baseVal;
  const fitted = Math.min(viewport.offsetWidth / width, viewport.offsetHeight / height);
  const wanted = isNarrow.matches ? Math.max(LEGIBLE_SCALE / fitted, 1) : 1;
  if (wanted !== zoom) zoomTo(wanted);
}

// Scrolls the diagram, but not the page, to the selected router or link if it is out of sight.
export function revealSelection() {
  const selected = viewport.querySelector(".selected")?.getBoundingClientRect();
  if (!selected) return;
  const frame = viewport.getBoundingClientRect();
  const offset = (low, high) => {
    const isInside = selected[low] >= frame[low] && selected[high] <= frame[high];
    return isInside ? 0 : (selected[low] + selected[high] - frame[low] - frame[high]) / 2;
  };
  viewport.scrollBy(offset("left", "right"), offset("top", "bottom"));
}

for (const [id, factor] of [["zoom-in", 1.5], ["zoom-out", 1 / 1.5]]) {
  document.getElementById(id).addEventListener("click", () => {
    isZoomChosen = true;
    zoomTo(zoom * factor);
  });
}
new ResizeObserver(keepLegible).observe(viewport, { box: "border-box" });
