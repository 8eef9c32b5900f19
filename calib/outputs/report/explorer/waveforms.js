// Any record's waveform, windows and spectra. The pictures are made by calib/waveforms/preview.py.

// Each file of previews/ calls this.
function keepPreviews(number, text) {
  document.body.append(element("script", { type: "application/gzip", id: `previews-${number}`, textContent: text }));
}

async function previewsIn(number) {
  if (byId(`previews-${number}`)) return unpack(`previews-${number}`);
  // A page that was opened as a file may run another file, but may not fetch it.
  const script = element("script", { src: `previews/${number}.js` });
  await new Promise((resolve) => document.body.append(Object.assign(script, { onload: resolve, onerror: resolve })));
  const previews = await unpack(`previews-${number}`);
  for (const node of [script, byId(`previews-${number}`)]) node?.remove();
  return previews;
}

function outline(trace, { start, rate }, level) {
  const steps = Int8Array.from(atob(trace.steps), (mark) => mark.charCodeAt(0));
  const x = [...steps].map((_, n) => start + (((n >> 1) + 0.25 + (n & 1) / 2) * trace.bin) / rate);
  const y = [...steps].map((step) => (step === -128 ? null : level + (0.45 * step) / 127));
  const name = plain(`${trace.name}: peak ${trace.peak} ${trace.unit}`);
  return { name, x, y, mode: "lines", line: { width: 0.8, color: ["#333", COLOURS.blue, COLOURS.green][-level % 3] }, hoverinfo: "x" };
}

function drawWaveform(title, sensor) {
  const { traces = [], times = {} } = sensor;
  const label = (text, textposition) => ({ text, textposition, font: { size: 10 }, textangle: 0 });
  const band = (x0, x1, fillcolor, text) => ({ type: "rect", x0, x1, y0: 0, y1: 1, yref: "paper", fillcolor, opacity: 0.17, line: { width: 0 }, layer: "below", showlegend: true, name: text });
  const mark = (x, text) => ({ type: "line", x0: x, x1: x, y0: 0, y1: 1, yref: "paper", line: { width: 1, dash: "dot", color: "#444" }, label: { ...label(text, "end"), xanchor: "right", yanchor: "top" } });
  const windows = [band(Math.max(times.noise, sensor.start), times.onset, "#555", "Noise"), band(times.s_start, times.s_end, COLOURS.red, "S window"), mark(0, "P"), mark(times.s, "S"), mark(times.end, "End of peaks")];
  return plot("waveform", [title], traces.map((trace, n) => outline(trace, sensor, -n)), {
    xaxis: { title: { text: `Time after P (s); windows from ${sensor.source ?? "nothing"}` } },
    yaxis: { tickvals: traces.map((_, n) => -n), ticktext: traces.map((trace) => plain(trace.name)), range: [0.45 - traces.length, 0.65] },
    shapes: traces.length ? windows : [],
  });
}

function drawSpectra(title, { signal, noise, usable }, frequencies) {
  byId("spectra").style.visibility = signal ? "" : "hidden";
  if (!signal) return;
  const line = (name, y, color) => ({ name, x: frequencies.slice(0, y.length), y, mode: "lines", line: { color } });
  const traces = [line("Signal", signal, COLOURS.red), line("Noise", noise, COLOURS.grey), dots("Usable", usable.map((n) => frequencies[n]), usable.map((n) => signal[n]), COLOURS.red, 7)];
  return plot("spectra", [title], traces, { xaxis: logAxis("Frequency (Hz)"), yaxis: { ...logAxis("Fourier acceleration (cm/s)"), exponentformat: "power" } });
}

async function startWaveforms({ columns, rows, files, frequencies }) {
  let drawn;
  const showSensor = async (eventId, sensor) => {
    const title = `${eventId} at ${sensor.sensor}`;
    byId("verdict").textContent = `${title}: ${sensor.result}. ${sensor.detail}`;
    await Promise.all([drawWaveform(title, sensor), drawSpectra(title, sensor, frequencies)]);
  };
  const showEvent = async (row) => {
    const [eventId] = rows[row];
    const sensors = new Map((await previewsIn(files[row])) ?? []).get(eventId);
    if (events.chosen !== row) return;
    byId("pictures").hidden = !sensors;
    byId("missing").textContent = sensors ? "" : `Its pictures are in previews/${files[row]}.js, which is not beside this page.`;
    if (!sensors) return;
    const names = ["sensor", "repi_km", "result", "detail"];
    const cells = sensors.map((sensor) => names.map((name) => sensor[name]));
    const onChoice = (n) => (drawn = showSensor(eventId, sensors[n]));
    const listed = new SortedTable(byId("sensors"), { columns: names, rows: cells }, { name: `${eventId}-sensors`, onChoice });
    listed.choose(Math.max(sensors.findIndex((sensor) => sensor.result === "record"), 0));
  };
  const events = new SortedTable(byId("waveform-events"), { columns, rows }, { name: "listed-events", onChoice: (row) => (events.shown = showEvent(row)) });
  if (!rows.length) return;
  events.choose(0);
  await events.shown;
  await drawn;
}
