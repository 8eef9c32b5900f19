// Events, stations and outliers: choosing one shows its records, its fit and its place.

const KINDS = { events: "event", stations: "station", outliers: "record" };
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

const idOf = (data, kind, index) => data.ids[kind][index] ?? null;
const at = (data, values, row, column) => values[row * data.imts.length + column];
const residualOf = (data, row, column) => at(data, data.residual, row, column);
const observedOf = (data, row, column) => predictedOf(data, row, column) * Math.exp(residualOf(data, row, column));
// The reverse of `_in_parts` in records.py.
const partOf = (data, parts, kind, row, column) => at(data, parts[kind], data[kind][row], column) ?? 0;
const sumOf = (data, parts, row, column) => partOf(data, parts, "event", row, column) + partOf(data, parts, "station", row, column) + at(data, parts.record, row, column);
const predictedOf = (data, row, column) => Math.exp(sumOf(data, data.predicted, row, column));
const fittedOf = (data, row, column) => predictedOf(data, row, column) * Math.exp(sumOf(data, data.terms, row, column));

// Each one's name, value and colour.
function curvesOf(data, tab) {
  const fit = [tab === "events" ? "The event's fit" : "The fit", fittedOf, COLOURS.green];
  return [["Observed", observedOf, COLOURS.grey], [data.model_label, predictedOf, COLOURS.blue], ...(data.terms ? [fit] : [])];
}

// The records of one row of a table.
function recordsOf(data, tab, index) {
  const all = [...data.id.keys()];
  if (tab !== "outliers") return all.filter((row) => data[KINDS[tab]][row] === index);
  const [record, event] = data.tables.outliers.rows[index];
  return all.filter((row) => data.id[row] === record && idOf(data, "event", data.event[row]) === event);
}

// An outlier is shown among the other records of its event.
function drawAmplitudes(data, { tab, rows, subject }, column) {
  const [imt, isOutlier] = [data.imts[column], tab === "outliers"];
  const among = isOutlier ? [...data.id.keys()].filter((row) => data.event[row] === data.event[rows[0]]) : rows;
  const trace = (name, own, valueOf, colour, size) => ({
    ...dots(name, own.map((row) => Math.max(data.rrup_km[row], 0.1)), own.map((row) => valueOf(data, row, column)), colour, size),
    text: own.map((row) => `Record ${plain(data.id[row])}, M${cell(data.mag[row])}`),
  });
  const traces = curvesOf(data, tab).map(([name, valueOf, colour], n) => trace(name, among, valueOf, colour, n ? 3.5 : 6));
  if (isOutlier) traces.push(trace("This record", rows, observedOf, COLOURS.red, 11));
  const axes = { xaxis: logAxis("Rupture distance (km)"), yaxis: logAxis(`${imt} (${unitOf(imt)})`) };
  return plot("amplitudes", [subject, `${imt} ${isOutlier ? "among its event's" : "of its"} records`], traces, axes);
}

// For each period or frequency, with the records that have it.
function spectralPoints(data, rows) {
  return [...data.imts.keys()]
    .map((column) => ({ column, x: abscissa(data.imts[column]), own: rows.filter((row) => Number.isFinite(residualOf(data, row, column))) }))
    .filter(({ x, own }) => x > 0 && own.length);
}

const isFourier = (data) => data.imts.at(-1).startsWith("FAS");
const spectralAxis = (data) => logAxis(isFourier(data) ? "Frequency (Hz)" : "Period (s)");

// Only some records have long periods, so a mean of all that have each would bend there. This keeps half of them or more.
function commonBand(all) {
  const byCount = [...all].sort((a, b) => b.own.length - a.own.length);
  const band = new Set();
  let common = byCount[0]?.own ?? [];
  for (const point of byCount) {
    const own = new Set(point.own);
    const left = common.filter((row) => own.has(row));
    if (2 * left.length < byCount[0].own.length) continue;
    band.add(point);
    common = left;
  }
  return { points: all.filter((point) => band.has(point)), common };
}

function drawMeanSpectrum(data, { tab, rows, subject }) {
  const { points, common } = commonBand(spectralPoints(data, rows));
  const traces = curvesOf(data, tab).map(([name, valueOf, color], n) => ({
    name,
    x: points.map(({ x }) => x),
    y: points.map(({ column }) => Math.exp(mean(common.map((row) => Math.log(valueOf(data, row, column)))))),
    ...(n ? { mode: "lines", line: { color } } : { mode: "markers", marker: { color: "#555", size: 8 } }),
  }));
  const axes = { xaxis: spectralAxis(data), yaxis: logAxis(isFourier(data) ? "FAS (cm/s)" : "SA (g)") };
  const title = rows.length > 1 ? `The geometric mean of ${counted(common.length, "record")} with this band` : "Its spectrum";
  return plot("own-fit", [subject, title], traces, axes);
}

// A station's records are of other events at each period, so their mean spectrum would show those.
function drawAmplification(data, { rows, subject }) {
  const points = spectralPoints(data, rows);
  const x = points.map((point) => point.x);
  const own = (row, column) => (data.terms ? partOf(data, data.terms, "station", row, column) : 0);
  const ratio = (row, column) => residualOf(data, row, column) - (data.terms ? sumOf(data, data.terms, row, column) : 0) + own(row, column);
  const ratios = points.map((point) => point.own.map((row) => ratio(row, point.column)));
  const y = ratios.map((values) => Math.exp(mean(values)));
  const errors = ratios.map((values, n) => Math.sqrt(mean(values.map((value) => (value - Math.log(y[n])) ** 2)) / (values.length - 1)) || 0);
  const bar = (sign) => errors.map((error, n) => y[n] * Math.abs(Math.expm1(sign * error)));
  const traces = [
    { ...dots("Observed", x, y, "#555", 8), error_y: { array: bar(1), arrayminus: bar(-1), thickness: 1, width: 0 }, text: ratios.map(({ length }) => counted(length, "record")) },
    { name: data.model_label, x, y: x.map(() => 1), mode: "lines", line: { color: COLOURS.blue } },
  ];
  if (data.terms) traces.push({ name: "The station's term", x, y: points.map(({ column }) => Math.exp(own(rows[0], column))), mode: "lines", line: { color: COLOURS.green } });
  return plot("own-fit", [subject, "Its amplification over the model"], traces, { xaxis: spectralAxis(data), yaxis: logAxis("Amplification") });
}

function drawMap(data, { tab, rows, subject }) {
  const { ends, coast } = data.map;
  const places = (name, kind, indices, color, size, symbol) => ({
    ...dots(name, ...data.map[kind].map((axis) => indices.map((index) => axis[index]))),
    marker: { color, size, symbol, line: { color: "white", width: size > 10 ? 1.5 : 0 } },
    text: indices.map((index) => plain(idOf(data, kind, index))),
  });
  const own = (kind) => [...new Set(rows.map((row) => data[kind][row]))].filter((index) => index >= 0);
  const others = (kind) => [...data.map[kind][0].keys()].filter((index) => index % Math.ceil(data.map[kind][0].length / MOST_DOTS) === 0);
  const [events, stations] = [own("event"), own("station")];
  const marked = [
    places(counted(stations.length, "station"), "station", stations, COLOURS.blue, stations.length > 1 ? 5 : 14, "triangle-up"),
    places(counted(events.length, "event"), "event", events, COLOURS.red, events.length > 1 ? 6 : 16, "star"),
  ];
  const traces = [
    { x: coast[0], y: coast[1], mode: "lines", line: { color: "#333", width: 0.7 }, hoverinfo: "skip", showlegend: false },
    places("Other stations", "station", others("station"), "#d0d0d0", 4, "triangle-up"),
    places("Other events", "event", others("event"), "#d0d0d0", 4, "circle"),
    // What was chosen is drawn last.
    ...(tab === "events" ? marked : marked.toReversed()),
  ];
  const scaleratio = (ends[0][1] - ends[0][0]) / (ends[1][1] - ends[1][0]);
  return plot("place", [subject, "Its place"], traces, {
    xaxis: { title: { text: "Longitude (°E)" }, nticks: 5, range: [...ends[0]] },
    yaxis: { title: { text: "Latitude (°N)" }, range: [...ends[1]], scaleanchor: "x", scaleratio },
  });
}

function showChoice(data, tab, index) {
  const rows = recordsOf(data, tab, index);
  const imt = byId("shown-imt").value;
  const column = data.imts.indexOf(imt);
  const [id, mag] = [data.tables[tab].rows[index][0], data.tables[tab].rows[index][data.tables[tab].columns.indexOf("mag")]];
  const choice = { tab, rows, subject: `The ${KINDS[tab]} ${id}` + (mag ? `, M${cell(mag, 3, "mag")}` : "") };
  remember({ tab, id, imt });
  byId("choice").textContent = choice.subject;
  new SortedTable(byId("own-records"), {
    columns: ["record_id", "event_id", "station_id", "mag", "rrup_km", "vs30_mps", `observed ${imt}`, "regional model", "residual"],
    rows: rows.map((row) => [
      data.id[row],
      ...["event", "station"].map((kind) => idOf(data, kind, data[kind][row])),
      ...["mag", "rrup_km", "vs30_mps"].map((name) => data[name][row]),
      ...[observedOf, predictedOf].map((valueOf) => valueOf(data, row, column)),
      Number(residualOf(data, row, column).toFixed(data.is_rounded ? 2 : 3)),
    ]),
  }, { name: `${id}-records` });
  const drawSpectrum = tab === "stations" ? drawAmplification : drawMeanSpectrum;
  return Promise.all([drawAmplitudes(data, choice, column), drawSpectrum(data, choice), data.map && drawMap(data, choice)]);
}

// With those that the run file drops already, since the line replaces its own.
function showExclusion(data, dropped) {
  const ids = [...new Set([...(data.excluded ?? []), ...dropped])].map((id) => JSON.stringify(id)).join(", ");
  const [section, key] = data.excluded ? ["selection.exclude", "record_id"] : ["selection", "exclude.record_id"];
  byId("exclusion-help").textContent = dropped.size
    ? `Paste this line under [${section}] in the run file${data.excluded?.length ? ", in place of its record_id" : ""}, and calibrate again with --config:`
    : "Tick the records to drop, and a line for the run file appears here. Drop only those that you find to be faulty: the others are part of sigma.";
  byId("exclusion").textContent = dropped.size ? `${key} = [${ids}]` : "";
}

function startRecords(data) {
  const earlier = { ...choices };
  const outliers = new Set(data.tables.outliers?.rows.map(([id]) => id));
  const dropped = new Set(earlier.dropped?.filter((id) => outliers.has(id)));
  const tick = (row) => {
    const id = data.tables.outliers.rows[row][0];
    const box = element("input", { type: "checkbox", checked: dropped.has(id), ariaLabel: `Drop record ${id}` });
    box.onchange = () => {
      dropped[box.checked ? "add" : "delete"](id);
      remember({ dropped: [...dropped] });
      showExclusion(data, dropped);
    };
    return box;
  };
  let table, openTab;
  function open(tab, id) {
    openTab = tab;
    for (const button of byId("tabs").children) button.ariaPressed = button.name === tab;
    Object.assign(byId("listed-file"), { href: `${tab}.csv`, textContent: `${tab}.csv` });
    byId("dropping").hidden = tab !== "outliers";
    const onChoice = (row) => {
      const worst = table.rows[row][table.columns.indexOf("imt")];
      if (data.imts.includes(worst)) byId("shown-imt").value = worst;
      showChoice(data, tab, row);
    };
    table = new SortedTable(byId("listed"), data.tables[tab], { name: `listed-${tab}`, onChoice, firstCell: tab === "outliers" && tick });
    byId("chosen").hidden = !table.rows.length;
    if (tab === "events") table.sort(table.columns.indexOf("mag"), -1);
    if (table.rows.length) table.choose(table.found.find((row) => table.rows[row][0] === id) ?? table.found[0]);
  }

  const label = (tab) => `${tab[0].toUpperCase()}${tab.slice(1)} (${data.tables[tab].rows.length.toLocaleString("en")})`;
  byId("tabs").append(...Object.keys(data.tables).map((tab) => element("button", { name: tab, onclick: () => open(tab) }, label(tab))));
  offerMeasures(byId("shown-imt"), data.imts);
  byId("shown-imt").onchange = () => showChoice(data, openTab, table.chosen);
  const savings = [data.is_rounded && "rounds amplitudes by up to 1 %", data.imts.length < data.all_imts && `holds ${data.imts.length} of the ${data.all_imts} measures`].filter(Boolean);
  if (savings.length) byId("thinned").textContent = `To stay small, this page ${savings.join(" and ")}.`;
  if (!data.map) byId("place").remove();
  showExclusion(data, dropped);
  if (data.imts.includes(earlier.imt)) byId("shown-imt").value = earlier.imt;
  open(earlier.tab in data.tables ? earlier.tab : "events", earlier.id);
}
