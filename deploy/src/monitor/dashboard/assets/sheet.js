// Draws one sheet of a gateway's summary on a canvas. A sheet is a grid of cells with their counts.
// It is drawn as a map if it covers a theater (a geographic area), and otherwise as a
// two-dimensional grid or a bar chart.

const FONT = '11px system-ui, "Segoe UI", "Liberation Sans", sans-serif';
const MARGIN = { right: 22, bottom: 20, top: 6, line: 15 };
// The minimum distance between two ticks, in pixels.
const MIN_TICK_GAP = { x: 64, y: 40 };
const DEGREE_STEPS = [1, 2, 5, 10, 20, 30, 45, 60, 90, 180];

export function formatNumber(value) {
  const digits = value >= 10 ? 0 : 1;
  return value.toLocaleString("en", { maximumFractionDigits: digits, notation: value >= 1e6 ? "compact" : "standard" });
}

// Formats a number with enough decimals to distinguish values that are `step` apart. Subtracting
// 1e-9 keeps a rounding error in the logarithm from adding a decimal.
function decimal(value, step) {
  const digits = Math.min(Math.max(Math.ceil(-Math.log10(step || 1) - 1e-9), 0), 12);
  return String(Number(value.toFixed(digits)));
}

// One axis of a sheet.
class Axis {
  constructor({ name, low, high, bins, labels }, hemispheres) {
    Object.assign(this, { name, low, high, bins, labels, hemispheres });
    this.span = high - low;
  }

  text(value, step) {
    if (!this.hemispheres) return decimal(value, step);
    const degrees = value > 180 ? value - 360 : value;
    const digits = decimal(Math.abs(degrees), step);
    return `${digits}°${["0", "180"].includes(digits) ? "" : this.hemispheres[Number(degrees > 0)]}`;
  }

  binText(bin) {
    const width = this.span / this.bins;
    const edges = [bin, bin + 1].map((edge) => this.text(this.low + edge * width, width / 10));
    return `${this.hemispheres ? "" : `${this.name} `}${this.labels?.[bin] ?? edges.join(" to ")}`;
  }

  // Returns up to about `maxTicks` ticks, each with its position along the axis from 0 to 1.
  ticks(maxTicks) {
    if (this.labels) {
      const every = Math.ceil(this.bins / Math.max(maxTicks, 1));
      const all = this.labels.map((text, bin) => ({ at: (bin + 0.5) / this.bins, text, isName: true }));
      return all.filter((_, bin) => bin % every === 0);
    }
    const minStep = this.span / Math.max(maxTicks, 1);
    if (!(minStep > 0)) return [{ at: 0.5, text: this.text(this.low, 1e-6), isName: true }];
    const power = 10 ** Math.floor(Math.log10(minStep));
    const steps = this.hemispheres && minStep > 1 ? DEGREE_STEPS : [1, 2, 5, 10].map((digit) => digit * power);
    const step = steps.find((each) => each >= minStep) ?? minStep;
    const first = Math.ceil(this.low / step - 1e-9);
    const count = Math.min(Math.floor(this.high / step + 1e-9) - first + 1, maxTicks + 2);
    return Array.from({ length: Math.max(count, 0) }, (_, index) => {
      const value = (first + index) * step;
      return { at: (value - this.low) / this.span, text: this.text(value, step) };
    });
  }
}

export class Sheet {
  // `first` is the index of this sheet's first cell in the summary's arrays.
  constructor({ theater, x, y }, first, isOneOfMany) {
    this.x = new Axis(x, theater && "WE");
    this.y = y && new Axis(y, theater && "SN");
    this.rows = y?.bins ?? 1;
    this.cells = x.bins * this.rows;
    this.first = first;
    this.isGeographic = Boolean(theater && y);
    this.title = this.isGeographic ? isOneOfMany && theater : y?.name;
    this.canvas = document.createElement("canvas");
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", `Map of ${theater ?? [x.name, y?.name].filter(Boolean).join(" and ")}`);
    this.context = this.canvas.getContext("2d");
  }

  // Draws the sheet. Returns the index and a description of the cell under `pointer`, if there is
  // one.
  draw(layers, pointer) {
    const { canvas, context } = this;
    const outer = canvas.getBoundingClientRect();
    [canvas.width, canvas.height] = [outer.width, outer.height].map((size) => Math.round(size * devicePixelRatio));
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = FONT;
    const style = getComputedStyle(canvas);
    this.colour = (name) => style.getPropertyValue(`--${name}`).trim();
    this.frame = this.fit(outer);
    if (!(this.frame.width > 0 && this.frame.height > 0)) return null;

    this.fill(this.colour("map-ground"), this.frame);
    if (layers.interest) this.drawInterest(layers.interest);
    this.drawAxes();
    if (this.y) {
      if (layers.objects) this.drawObjects(layers.objects);
      if (layers.messages) this.drawMessages(layers.messages);
    } else {
      this.drawBars(layers);
    }
    return pointer && this.pick(pointer.x - outer.left, pointer.y - outer.top);
  }

  // Returns the plot's rectangle. A geographic sheet gets the proportions that its area has at its
  // middle latitude, limited to 6:1 either way. Any other sheet fills the available space.
  fit({ width, height }) {
    const names = this.y?.ticks(height / MIN_TICK_GAP.y).map(({ text }) => this.context.measureText(text).width) ?? [];
    const left = Math.min(Math.max(...names, 26) + 10, width / 3);
    const top = MARGIN.top + (this.title ? MARGIN.line : 0);
    const bottom = MARGIN.bottom + (this.isGeographic ? 0 : MARGIN.line);
    const room = { left, top, width: width - left - MARGIN.right, height: height - top - bottom };
    if (!this.isGeographic) return room;
    const { x, y } = this;
    const aspectRatio = (x.span * Math.cos(((y.low + y.high) * Math.PI) / 360)) / y.span;
    const clampedRatio = Math.min(Math.max(aspectRatio || 1, 1 / 6), 6);
    const across = Math.min(room.width, room.height * clampedRatio);
    const [spareX, spareY] = [room.width - across, room.height - across / clampedRatio];
    return { left: left + spareX / 2, top: top + spareY / 2, width: across, height: across / clampedRatio };
  }

  // Returns a cell's rectangle, rounded to whole pixels so that neighbouring cells leave no seam.
  box(column, row) {
    const { left, top, width, height } = this.frame;
    const [x0, x1] = [column, column + 1].map((edge) => Math.round(left + (width * edge) / this.x.bins));
    const [y1, y0] = [row, row + 1].map((edge) => Math.round(top + height - (height * edge) / this.rows));
    return { left: x0, top: y0, width: x1 - x0, height: y1 - y0 };
  }

  fill(colour, { left, top, width, height }, opacity = 1) {
    Object.assign(this.context, { fillStyle: colour, globalAlpha: opacity });
    this.context.fillRect(left, top, width, height);
    this.context.globalAlpha = 1;
  }

  // Calls `visit` for each cell whose value is above zero.
  forEachCell({ values }, visit) {
    for (let cell = 0; cell < this.cells; cell++) {
      const [column, row] = [cell % this.x.bins, Math.floor(cell / this.x.bins)];
      const value = values[this.first + cell];
      if (value > 0) visit(value, this.box(column, row), column, row);
    }
  }

  drawInterest(layer) {
    const { context } = this;
    const colour = this.colour("accent");
    const isWanted = (column, row) =>
      column >= 0 && column < this.x.bins && row >= 0 && row < this.rows
      && layer.values[this.first + row * this.x.bins + column] > 0;
    const edges = new Path2D();
    const edge = (x0, y0, x1, y1) => {
      edges.moveTo(x0 + 0.5, y0 + 0.5);
      edges.lineTo(x1 + 0.5, y1 + 0.5);
    };
    this.forEachCell(layer, (topics, box, column, row) => {
      this.fill(colour, box, 0.06 + 0.26 * Math.min(topics / layer.top, 1));
      const [x0, y0, x1, y1] = [box.left, box.top, box.left + box.width, box.top + box.height];
      if (!isWanted(column - 1, row)) edge(x0, y0, x0, y1);
      if (!isWanted(column + 1, row)) edge(x1, y0, x1, y1);
      if (!isWanted(column, row + 1)) edge(x0, y0, x1, y0);
      if (!isWanted(column, row - 1)) edge(x0, y1, x1, y1);
    });
    Object.assign(context, { strokeStyle: colour, lineWidth: 1, globalAlpha: 0.65 });
    context.stroke(edges);
    context.globalAlpha = 1;
  }

  // Fills each cell that holds objects with a colour, on a logarithmic scale of their count.
  drawObjects(layer) {
    const [few, many] = [this.colour("map-few"), this.colour("map-many")];
    this.forEachCell(layer, (count, { left, top, width, height }) => {
      const share = Math.min(Math.log(count) / Math.log(Math.max(layer.top, 2)), 1);
      const gap = Math.min(width, height) >= 5 ? 1 : 0;
      const inner = { left: left + gap, top: top + gap, width: Math.max(width - gap, 1), height: Math.max(height - gap, 1) };
      this.fill(few, inner);
      this.fill(many, inner, share);
    });
  }

  // Draws a circle in each cell that has messages. The circle's area grows with the message rate.
  drawMessages(layer) {
    const { context } = this;
    Object.assign(context, { strokeStyle: this.colour("second"), lineWidth: 1.4 });
    this.forEachCell(layer, (rate, { left, top, width, height }) => {
      const widest = Math.min(Math.max(Math.min(width, height) * 0.6, 3), 14);
      context.beginPath();
      context.arc(left + width / 2, top + height / 2, 1 + widest * Math.sqrt(Math.min(rate / layer.top, 1)), 0, 2 * Math.PI);
      context.stroke();
    });
  }

  // Draws a one-dimensional sheet, with one row of bars for objects and one for messages, if those
  // layers are shown.
  drawBars({ objects, messages }) {
    const barRows = [[objects, "map-many"], [messages, "second"]].filter(([layer]) => layer);
    const height = this.frame.height / barRows.length;
    barRows.forEach(([layer, name], index) => {
      const floor = this.frame.top + height * (index + 1);
      const tallest = height - MARGIN.line;
      this.forEachCell(layer, (value, { left, width }) => {
        const bar = Math.max((tallest * value) / layer.top, 1);
        this.fill(this.colour(name), { left, top: floor - bar, width: Math.max(width - (width > 3), 1), height: bar });
      });
      for (const share of [0.5, 1]) {
        const y = Math.round(floor - tallest * share);
        this.fill(this.colour("idle"), { ...this.frame, top: y, height: 1 }, 0.35);
        this.label(formatNumber(layer.top * share), this.frame.left - 6, y, "right", this.colour(name));
      }
    });
  }

  label(text, x, y, textAlign, fillStyle = this.colour("quiet")) {
    Object.assign(this.context, { textAlign, textBaseline: "middle", fillStyle });
    this.context.fillText(text, x, y);
  }

  drawAxes() {
    const { left, top, width, height } = this.frame;
    const line = this.colour("idle");
    for (const { at, text, isName } of this.x.ticks(width / MIN_TICK_GAP.x)) {
      const x = Math.round(left + at * width);
      if (!isName) this.fill(line, { left: x, top, width: 1, height }, 0.35);
      this.label(text, x, top + height + 11, "center");
    }
    for (const { at, text, isName } of this.y?.ticks(height / MIN_TICK_GAP.y) ?? []) {
      const y = Math.round(top + height - at * height);
      if (!isName) this.fill(line, { left, top: y, width, height: 1 }, 0.35);
      this.label(text, left - 6, y, "right");
    }
    this.outline(this.frame, line, 1);
    if (this.title) this.label(this.title, left, top - 9, "left", this.colour("text"));
    if (!this.isGeographic) this.label(this.x.name, left + width / 2, top + height + 27, "center", this.colour("text"));
  }

  outline({ left, top, width, height }, strokeStyle, lineWidth) {
    Object.assign(this.context, { strokeStyle, lineWidth });
    this.context.strokeRect(Math.round(left) + 0.5, Math.round(top) + 0.5, Math.round(width), Math.round(height));
  }

  pick(x, y) {
    const { left, top, width, height } = this.frame;
    const column = Math.floor(((x - left) / width) * this.x.bins);
    const row = Math.floor(((top + height - y) / height) * this.rows);
    if (column < 0 || column >= this.x.bins || row < 0 || row >= this.rows) return null;
    this.outline(this.box(column, row), this.colour("text"), 1.5);
    const sides = [this.x.binText(column), this.y?.binText(row)].filter(Boolean);
    return { cell: this.first + row * this.x.bins + column, place: (this.isGeographic ? sides.reverse() : sides).join(", ") };
  }
}
