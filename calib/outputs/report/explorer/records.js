// Events, stations and outliers: choosing one shows its records, its fit and its place.

const KINDS = { events: "event", stations: "station", outliers: "record" };
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

const idOf = (data, kind, index) => data.ids[kind][index] ?? null;
const residualOf = (data, row, column) => data.residual[row * data.imts.length + column];
const observedOf = (data, row, column) => Math.exp(data.observed[row * data.imts.length + column]);
const predictedOf = (data, row, column) => observedOf(data, row, column) / Math.exp(residualOf(data, row, column));

// The records of one row of a table.
function recordsOf(data, tab, index) {
  const all = [...data.id.keys()];
  if (tab !== "outliers") return all.filter((row) => data[KINDS[tab]][row] === index);
  const [record, event] = data.tables.outliers.rows[index];
  return all.filter((row) => data.id[row] === record && idOf(data, "event", data.event[row]) === event);
}

// An outlier is shown among the other records of its event.
function drawAmplitudes(data, rows, column, isOutlier) {
  const imt = data.imts[column];
  const among = isOutlier ? [...data.id.keys()].filter((row) => data.event[row] === data.event[rows[0]]) : rows;
  const trace = (name, own, valueOf, colour, size) => ({
    ...dots(name, own.map((row) => Math.max(data.rrup_km[row], 0.1)), own.map((row) => valueOf(data, row, column)), colour, size),
    text: own.map((row) => `Record ${plain(data.id[row])}, M${cell(data.mag[row])}`),
  });
  const traces = [trace("Observed", among, observedOf, COLOURS.grey), trace("Predicted", among, predictedOf, COLOURS.blue, 4)];
  if (isOutlier) traces.push(trace("This record", rows, observedOf, COLOURS.red, 11));
  const axes = { xaxis: logAxis("Rupture distance (km)"), yaxis: logAxis(`${imt} (${unitOf(imt)})`) };
  return plot("amplitudes", isOutlier ? "Among its event's records" : "Its records", traces, axes);
}

function drawFit(data, rows) {
  const columns = [...data.imts.keys()].filter((column) => abscissa(data.imts[column]) > 0);
  const x = columns.map((column) => abscissa(data.imts[column]));
  const line = (name, valueOf, color) => {
    const y = columns.map((column) => Math.exp(mean(rows.map((row) => Math.log(valueOf(data, row, column))).filter(Number.isFinite))));
    return { name, x, y, mode: "lines+markers", line: { color } };
  };
  const isFourier = data.imts.at(-1).startsWith("FAS");
  const axes = { xaxis: logAxis(isFourier ? "Frequency (Hz)" : "Period (s)"), yaxis: logAxis(isFourier ? "FAS (cm/s)" : "SA (g)") };
  const title = rows.length > 1 ? "Their geometric mean" : "Its spectrum";
  return plot("own-fit", title, [line("Observed", observedOf, COLOURS.grey), line("Predicted", predictedOf, COLOURS.blue)], axes);
}

function drawMap(data, rows) {
  const { ends, coast } = data.map;
  const places = (name, kind, indices, color, size, symbol) => ({
    ...dots(name, ...data.map[kind].map((axis) => indices.map((index) => axis[index]))),
    marker: { color, size, symbol },
    text: indices.map((index) => plain(idOf(data, kind, index))),
  });
  const own = (kind) => [...new Set(rows.map((row) => data[kind][row]))].filter((index) => index >= 0);
  const others = (kind) => [...data.map[kind][0].keys()].filter((index) => index % Math.ceil(data.map[kind][0].length / MOST_DOTS) === 0);
  const [events, stations] = [own("event"), own("station")];
  const traces = [
    { x: coast[0], y: coast[1], mode: "lines", line: { color: "#333", width: 0.7 }, hoverinfo: "skip", showlegend: false },
    places("Other stations", "station", others("station"), "#d0d0d0", 4, "triangle-up"),
    places("Other events", "event", others("event"), "#d0d0d0", 4, "circle"),
    places(counted(stations.length, "station"), "station", stations, COLOURS.blue, stations.length > 1 ? 5 : 13, "triangle-up"),
    places(counted(events.length, "event"), "event", events, COLOURS.red, events.length > 1 ? 6 : 15, "star"),
  ];
  const scaleratio = (ends[0][1] - ends[0][0]) / (ends[1][1] - ends[1][0]);
  return plot("place", "Its place", traces, {
    xaxis: { title: { text: "Longitude (°E)" }, nticks: 5, range: [...ends[0]] },
    yaxis: { title: { text: "Latitude (°N)" }, range: [...ends[1]], scaleanchor: "x", scaleratio },
  });
}

function showChoice(data, tab, index) {
  const rows = recordsOf(data, tab, index);
  const imt = byId("shown-imt").value;
  const column = data.imts.indexOf(imt);
  byId("choice").textContent = `The ${KINDS[tab]} ${data.tables[tab].rows[index][0]}`;
  new SortedTable(byId("own-records"), {
    columns: ["record_id", "event_id", "station_id", "mag", "rrup_km", "vs30_mps", `observed ${imt}`, "predicted", "residual"],
    rows: rows.map((row) => [
      data.id[row],
      ...["event", "station"].map((kind) => idOf(data, kind, data[kind][row])),
      ...["mag", "rrup_km", "vs30_mps"].map((name) => data[name][row]),
      ...[observedOf, predictedOf, residualOf].map((valueOf) => valueOf(data, row, column)),
    ]),
  });
  return Promise.all([drawAmplitudes(data, rows, column, tab === "outliers"), drawFit(data, rows), data.map && drawMap(data, rows)]);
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
  const dropped = new Set();
  const tick = (row) => {
    const id = data.tables.outliers.rows[row][0];
    const box = element("input", { type: "checkbox", checked: dropped.has(id), ariaLabel: `Drop record ${id}` });
    box.onchange = () => {
      dropped[box.checked ? "add" : "delete"](id);
      showExclusion(data, dropped);
    };
    return box;
  };
  let table, openTab;
  function open(tab) {
    openTab = tab;
    for (const button of byId("tabs").children) button.ariaPressed = button.name === tab;
    Object.assign(byId("listed-file"), { href: `${tab}.csv`, textContent: `${tab}.csv` });
    byId("dropping").hidden = tab !== "outliers";
    const onChoice = (row) => {
      const worst = table.rows[row][table.columns.indexOf("imt")];
      if (data.imts.includes(worst)) byId("shown-imt").value = worst;
      showChoice(data, tab, row);
    };
    table = new SortedTable(byId("listed"), data.tables[tab], { onChoice, firstCell: tab === "outliers" && tick });
    byId("chosen").hidden = !table.rows.length;
    if (tab === "events") table.sort(table.columns.indexOf("mag"), -1);
    if (table.rows.length) table.choose(table.found[0]);
  }

  const label = (tab) => `${tab[0].toUpperCase()}${tab.slice(1)} (${data.tables[tab].rows.length.toLocaleString("en")})`;
  byId("tabs").append(...Object.keys(data.tables).map((tab) => element("button", { name: tab, onclick: () => open(tab) }, label(tab))));
  offerMeasures(byId("shown-imt"), data.imts);
  byId("shown-imt").onchange = () => showChoice(data, openTab, table.chosen);
  if (data.imts.length < data.all_imts) byId("thinned").textContent = `To stay small, this page holds ${data.imts.length} of the ${data.all_imts} measures.`;
  if (!data.map) byId("place").remove();
  showExclusion(data, dropped);
  open("events");
}
