// What every report has: unpacking, text, files to save, and the reader's choices.

const byId = (id) => document.getElementById(id);

// Children are nodes or text, and text is never taken for markup.
function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// The reverse of `encoded` in packing.py.
function fromBase85(text) {
  const view = new DataView(new ArrayBuffer(((text.length - 1) / 5) * 4));
  const codes = new TextEncoder().encode(text.replaceAll("~", "<"));
  for (let place = 0, i = 1; i < codes.length; place += 4) {
    let word = 0;
    for (const end = i + 5; i < end; i++) word = 85 * word + codes[i] - 40;
    view.setUint32(place, word);
  }
  return view.buffer.slice(0, view.byteLength - Number(text[0]));
}

// The waveforms' pictures are files of the run, and are in base 64.
async function inflated(id) {
  const text = byId(id).textContent;
  const bytes = id.startsWith("previews") ? Uint8Array.from(atob(text), (mark) => mark.charCodeAt(0)) : fromBase85(text);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).arrayBuffer();
}

// The reverse of `_stored` in packing.py.
function restored(bytes, { shape, step, axes, missing }) {
  const length = shape.reduce((product, size) => product * size, 1);
  const words = new Int32Array(length);
  for (let start = 0, shift = 0; start < bytes.length; start += length, shift += 8) {
    for (let i = 0; i < length; i++) words[i] |= bytes[start + i] << shift;
  }
  if (step === undefined) return new Float32Array(words.buffer);
  for (let i = 0; i < length; i++) words[i] = (words[i] >>> 1) ^ -(words[i] & 1);
  for (const axis of axes) {
    const stride = shape.slice(axis + 1).reduce((product, size) => product * size, 1);
    const block = stride * shape[axis];
    for (let start = 0; start < length; start += block) {
      for (let i = start + stride; i < start + block; i++) words[i] += words[i - stride];
    }
  }
  const values = new Float32Array(length);
  for (let i = 0; i < length; i++) values[i] = missing?.[i] ? NaN : words[i] * step;
  return values;
}

async function unpack(id) {
  if (!byId(id)) return null;
  const buffer = await inflated(id);
  const size = new DataView(buffer).getUint32(0, true);
  const header = new TextDecoder().decode(new Uint8Array(buffer, 4, size));
  return JSON.parse(header, (_, item) =>
    item?.packed_at === undefined ? item : restored(new Uint8Array(buffer, 4 + size + item.packed_at, item.bytes), item),
  );
}

const isMagnitude = (column) => ["mag", "mw"].includes(column);

function cell(value, digits = 3, column = "") {
  if (value === null || value === undefined || Number.isNaN(value)) return "";
  if (typeof value !== "number") return String(value);
  if (/_(lat|lon)$/.test(column)) return String(Number(value.toFixed(4)));
  if (isMagnitude(column) && Number.isInteger(Number(value.toPrecision(digits)))) return value.toFixed(1);
  return Math.abs(value) >= 10 ** digits ? value.toFixed(0) : String(Number(value.toPrecision(digits)));
}

const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
// The period of SA, or the frequency of FAS; NaN for PGA and PGV.
const abscissa = (imt) => Number(imt.match(/\((.*)\)/)?.[1]);
const unitOf = (imt) => (imt === "PGV" || imt.startsWith("FAS") ? "cm/s" : "g");

function save(name, href) {
  element("a", { download: name, href }).click();
}

const saveTable = (name, content) => save(name, URL.createObjectURL(new Blob([content], { type: "text/csv" })));

function saveCsv(name, { columns, rows }) {
  // A spreadsheet would run text that begins as a formula does.
  const quoted = (text) => `"${text.replace(/^[=+@\t\r-]/, "'$&").replaceAll('"', '""')}"`;
  const field = (value, column) => (typeof value === "string" && /^-|[^\w .()/:-]/.test(value) ? quoted(value) : cell(value, 6, columns[column]));
  saveTable(name, [columns, ...rows].map((row) => row.map(field).join(",") + "\n").join(""));
}

// The page holds its tables, so their links work wherever it was mailed to.
async function saveLinkedTable(event) {
  const name = event.target.closest("a[href]")?.getAttribute("href");
  if (!byId(`file-${name}`)) return;
  event.preventDefault();
  saveTable(name, await inflated(`file-${name}`));
}

// The reader's choices stay in the browser's history, so that Back brings them back.
const choices = { ...history.state };
const remember = (changes) => history.replaceState(Object.assign(choices, changes), "");

function offerMeasures(select, imts) {
  select.append(...imts.map((imt) => element("option", {}, imt)));
}

async function start() {
  for (const button of document.querySelectorAll("button[data-figure]")) {
    button.onclick = () => save(`${button.dataset.figure}.svg`, button.closest("figure").querySelector("img").src);
  }
  addEventListener("click", saveLinkedTable);
  if (!byId("library")) return;
  addEventListener("hashchange", () => remember({}));
  const [library, scenarios, records] = await Promise.all([inflated("library"), unpack("scenario-data"), unpack("record-data")]);
  if (records) records.id = Array.from(records.id, String);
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
