// What the picker and the record tables share: unpacking, text, files, tables and plots.

const byId = (id) => document.getElementById(id);
const COLOURS = { blue: "#0072B2", red: "#D55E00", green: "#009E73", grey: "#999999" };
const ROWS_AT_ONCE = 100;
const MOST_DOTS = 1500;

// Children are nodes or text, and text is never taken for markup.
function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

async function inflated(id) {
  const text = atob(byId(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).arrayBuffer();
}

// The reverse of `packed` in packing.py.
async function unpack(id) {
  if (!byId(id)) return null;
  const buffer = await inflated(id);
  const size = new DataView(buffer).getUint32(0, true);
  const header = new TextDecoder().decode(new Uint8Array(buffer, 4, size));
  return JSON.parse(header, (_, item) => {
    if (item?.packed_at === undefined) return item;
    const start = 4 + size + item.packed_at;
    if (item.step === null) return new Float32Array(buffer, start, item.length);
    const steps = new Int16Array(buffer, start, item.length);
    if (item.lag) for (let i = item.lag; i < steps.length; i++) steps[i] += steps[i - item.lag];
    const values = new Float32Array(item.length);
    for (let i = 0; i < steps.length; i++) values[i] = steps[i] === -32768 ? NaN : steps[i] * item.step;
    return values;
  });
}

function cell(value, digits = 3) {
  if (value === null || value === undefined || Number.isNaN(value)) return "";
  if (typeof value !== "number") return String(value);
  return Math.abs(value) >= 10 ** digits ? value.toFixed(0) : String(Number(value.toPrecision(digits)));
}

const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
// The period of SA, or the frequency of FAS; NaN for PGA and PGV.
const abscissa = (imt) => Number(imt.match(/\((.*)\)/)?.[1]);
const unitOf = (imt) => (imt === "PGV" || imt.startsWith("FAS") ? "cm/s" : "g");
// plotly.js reads some tags in its labels.
const plain = (text) => String(text).replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

function save(name, href) {
  element("a", { download: name, href }).click();
}

function offerMeasures(select, imts) {
  select.append(...imts.map((imt) => element("option", {}, imt)));
}

// A table that sorts by any column, and shows only the rows that hold the words in its search box.
class SortedTable {
  constructor(box, { columns, rows }, { onChoice, firstCell } = {}) {
    Object.assign(this, { columns, rows, onChoice, firstCell, order: rows.map((_, row) => row) });
    this.search = element("input", { type: "search", placeholder: "Search", ariaLabel: "Search" });
    this.search.oninput = () => this.filter();
    this.count = element("span");
    this.body = element("tbody");
    this.looks = columns.map((_, column) => ({ className: rows.some((row) => typeof row[column] === "string") ? "text" : "" }));
    this.heads = columns.map((name, column) =>
      element("th", this.looks[column], element("button", { onclick: () => this.sort(column) }, name)),
    );
    const head = element("thead", {}, element("tr", {}, ...(firstCell ? [element("th", {}, "drop")] : []), ...this.heads));
    this.frame = element("div", { className: "scrolled" }, element("table", {}, head, this.body));
    this.frame.onscroll = () => {
      if (this.frame.scrollTop + 2 * this.frame.clientHeight > this.frame.scrollHeight) this.extend();
    };
    box.replaceChildren(element("p", { className: "controls" }, this.search, this.count), this.frame);
    this.filter();
  }

  sort(column, sign = this.heads[column].ariaSort === "ascending" ? -1 : 1) {
    for (const head of this.heads) head.ariaSort = null;
    this.heads[column].ariaSort = sign > 0 ? "ascending" : "descending";
    const alphabet = new Intl.Collator("en", { numeric: true });
    const isEmpty = (value) => value === null || Number.isNaN(value);
    this.order.sort((first, second) => {
      const [a, b] = [this.rows[first][column], this.rows[second][column]];
      if (isEmpty(a) || isEmpty(b)) return isEmpty(a) - isEmpty(b);
      return sign * (typeof a === "number" ? a - b : alphabet.compare(a, b));
    });
    this.filter();
  }

  filter() {
    const words = this.search.value.toLowerCase().split(/\s+/).filter(Boolean);
    if (words.length) this.texts ??= this.rows.map((row) => row.map((value) => cell(value)).join(" ").toLowerCase());
    this.found = this.order.filter((row) => words.every((word) => this.texts[row].includes(word)));
    this.count.textContent = (words.length ? `${this.found.length} of ` : "") + counted(this.rows.length, "row");
    this.body.replaceChildren();
    this.frame.scrollTop = 0;
    this.extend();
  }

  extend() {
    for (const row of this.found.slice(this.body.rows.length, this.body.rows.length + ROWS_AT_ONCE)) {
      const cells = this.rows[row].map((value, column) => element("td", this.looks[column], cell(value)));
      const line = element("tr", {}, ...(this.firstCell ? [element("td", {}, this.firstCell(row))] : []), ...cells);
      if (this.onChoice) {
        Object.assign(line, { tabIndex: 0, onclick: () => this.choose(row) });
        line.onkeydown = (event) => event.key === "Enter" && this.choose(row);
        line.classList.toggle("chosen", row === this.chosen);
      }
      this.body.append(line);
    }
  }

  choose(row) {
    this.chosen = row;
    [...this.body.rows].forEach((line, n) => line.classList.toggle("chosen", this.found[n] === row));
    this.onChoice(row);
  }
}

const logAxis = (text) => ({ title: { text }, type: "log", exponentformat: "none", minorloglabels: "complete" });
const dots = (name, x, y, color, size = 5) => ({ name, x, y, mode: "markers", marker: { color, size } });

// Left to itself, plotly.js labels every digit of a short logarithmic axis, and they run together.
function ticksOf(axis, values) {
  if (axis.type !== "log") return {};
  const logs = values.filter((value) => value > 0).map(Math.log10);
  const decades = logs.reduce((a, b) => Math.max(a, b), -Infinity) - logs.reduce((a, b) => Math.min(a, b), Infinity);
  return decades < 0.7 ? { tickmode: "auto", nticks: 5 } : { tickmode: "linear", dtick: decades < 3 ? "D2" : 1 };
}

function plot(id, title, traces, layout) {
  const frame = { showline: true, mirror: true, linecolor: "#444", nticks: 8, zeroline: false, gridcolor: "#eee", automargin: true };
  const axis = (name) => ({ ...frame, ...layout[`${name}axis`], ...ticksOf(layout[`${name}axis`], traces.flatMap((trace) => [...trace[name]])) });
  return Plotly.react(
    byId(id),
    traces,
    {
      ...layout,
      title: { text: plain(title), font: { size: 13 } },
      xaxis: axis("x"),
      yaxis: axis("y"),
      font: { family: "system-ui, sans-serif", size: 11 },
      margin: { l: 50, r: 10, t: 45, b: 40 },
      legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom" },
      showlegend: true,
      hovermode: "closest",
      // A finger must still be able to scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    },
    {
      responsive: true,
      displaylogo: false,
      displayModeBar: true,
      modeBarButtons: [["resetScale2d", "toImage"]],
      toImageButtonOptions: { format: "svg", filename: id },
    },
  );
}

function fitPlotsToPaper() {
  const resize = (width) => {
    for (const box of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(box, { width, autosize: !width });
  };
  addEventListener("beforeprint", () => resize(340));
  addEventListener("afterprint", () => resize(null));
}

async function start() {
  for (const button of document.querySelectorAll("button[data-figure]")) {
    button.onclick = () => save(`${button.dataset.figure}.svg`, button.closest("figure").querySelector("img").src);
  }
  if (!byId("library")) return;
  const [library, scenarios, records] = await Promise.all([inflated("library"), unpack("scenario-data"), unpack("record-data")]);
  document.head.append(element("script", { textContent: new TextDecoder().decode(library) }));
  document.body.classList.add("is-live");
  if (scenarios) await startPicker(scenarios, records);
  await new Promise((resolve) => setTimeout(resolve)); // Lets the browser draw, and answer the reader.
  if (records) await startRecords(records);
  if (byId("waveform-data")) await startWaveforms(await unpack("waveform-data"));
  fitPlotsToPaper();
  document.body.dataset.ready = "true";
}

// After the first paint, so that the page opens at once.
addEventListener("load", () => setTimeout(start));
