// The scenario picker: a spectrum and a decay, beside published models and the nearest recordings.

const NEAREST = { count: 20, mag: 0.5, lnDistance: Math.log(2), offsetKm: 5 };
const DECAY_MAG_WINDOW = 0.3;
const PUBLISHED_LINES = [{ color: COLOURS.red, dash: "dash" }, { color: COLOURS.green, dash: "dashdot" }];

// With the distances and the rupture that the chosen fault has at this Rrup.
function placed(scenario, fault, rrup) {
  const result = { ...scenario, rrup, rjb: rrup };
  if (!fault) return result;
  lookUp(fault, result).forEach((value, n) => (result[fault.gives[n]] = Number(value.toFixed(3))));
  return { ...result, ...fault.fixed, rjb: Math.min(result.rjb, rrup) };
}

function modelTraces(data, x, valuesOf) {
  const own = (quantity) => valuesOf(data.model, quantity);
  const edge = { x, mode: "lines", line: { width: 0 }, name: "90 % interval", legendgroup: "interval" };
  const band = data.model.draws
    ? [{ ...edge, y: own("lo"), showlegend: false }, { ...edge, y: own("hi"), fill: "tonexty", fillcolor: "rgba(0,114,178,0.2)" }]
    : [];
  const line = (model, look) => ({ name: model.label, x, y: valuesOf(model, "median"), mode: "lines", line: look });
  return [
    ...band,
    ...data.published.map((model, n) => line(model, PUBLISHED_LINES[n])),
    line(data.model, { color: COLOURS.blue, width: 3 }),
  ];
}

// A recording is moved to the scenario: it stands as far from the curve as it does from its own prediction.
function recordingDots(records, name, points) {
  const shown = points.filter(({ x, y }) => x > 0 && y > 0);
  const trace = dots(name, shown.map(({ x }) => x), shown.map(({ y }) => y), "rgba(110,110,110,0.5)");
  const about = (row) => `Record ${plain(records.id[row])}: M${cell(records.mag[row])}, ${cell(records.rrup_km[row])} km`;
  return { ...trace, text: shown.map(({ row }) => about(row)) };
}

function nearestRecords(records, { mag, rrup }) {
  const found = [];
  records.mag.forEach((own, row) => {
    const ratio = (records.rrup_km[row] + NEAREST.offsetKm) / (rrup + NEAREST.offsetKm);
    const gaps = [Math.abs(own - mag) / NEAREST.mag, Math.abs(Math.log(ratio)) / NEAREST.lnDistance];
    if (Math.max(...gaps) <= 1) found.push([Math.hypot(...gaps), row]);
  });
  return found.sort((a, b) => a[0] - b[0]).slice(0, NEAREST.count).map(([, row]) => row);
}

function conditions({ vs30, depth, z1 }, fault) {
  return [`Vs30 ${vs30} m/s, ${z1 === undefined ? "" : `Z1 ${z1} m, `}depth ${depth} km`, fault || "Unspecified fault"];
}

function drawSpectrum(data, records, { scenario, results }, fault) {
  const spectral = data.model.imts.filter((imt) => abscissa(imt) > 0);
  const valuesOf = (model, quantity) => spectral.map((imt) => results.get(model)[quantity][model.imts.indexOf(imt)]);
  const nearest = records ? nearestRecords(records, scenario) : [];
  const points = nearest.flatMap((row) =>
    records.imts.map((imt, column) => ({
      row,
      x: abscissa(imt),
      y: results.get(data.model).median[data.model.imts.indexOf(imt)] * Math.exp(records.residual[row * records.imts.length + column]),
    })),
  );
  const traces = modelTraces(data, spectral.map(abscissa), valuesOf);
  if (nearest.length) traces.unshift(recordingDots(records, `Nearest ${counted(nearest.length, "recording")}`, points));
  const subject = `M${scenario.mag} at ${scenario.rrup} km` + (nearest.length ? "" : " (no recording is near)");
  return plot("spectrum", [subject, ...conditions(scenario, fault)], traces, { xaxis: logAxis("Period (s)"), yaxis: logAxis("SA (g)") });
}

function drawDecay(data, records, decay, imt, fault) {
  const distances = decay.map(({ scenario }) => scenario.rrup);
  const valuesOf = (model, quantity) => decay.map(({ results }) => results.get(model)[quantity][model.imts.indexOf(imt)]);
  const traces = modelTraces(data, distances, valuesOf);
  const [mag, column] = [decay[0].scenario.mag, records?.imts.indexOf(imt) ?? -1];
  const rows = column < 0 ? [] : [...records.mag.keys()].filter((row) => Math.abs(records.mag[row] - mag) <= DECAY_MAG_WINDOW + 1e-6);
  const curve = { axes: ["x"], nodes: [distances.map(Math.log)], width: 1, values: valuesOf(data.model, "median").map(Math.log) };
  const every = Math.ceil(rows.length / MOST_DOTS);
  const points = rows.filter((_, n) => n % every === 0).map((row) => {
    const x = Math.max(records.rrup_km[row], distances[0]);
    return { row, x, y: Math.exp(lookUp(curve, { x: Math.log(x) })[0] + records.residual[row * records.imts.length + column]) };
  });
  if (rows.length) traces.unshift(recordingDots(records, "Recordings" + (every > 1 ? ` (1 in ${every})` : ""), points));
  const axes = { xaxis: logAxis("Rupture distance (km)"), yaxis: logAxis(`${imt} (${unitOf(imt)})`) };
  return plot("decay", [`M${mag}, ${imt}`, ...conditions(decay[0].scenario, fault)], traces, axes);
}

// A row for each scenario and measure. The columns of the inputs are those of a scenario file.
function numbers(data, cases, imts) {
  const [inputs, quantities] = [Object.keys(cases[0].scenario), Object.keys(cases[0].results.get(data.model))];
  const columns = [...inputs.map((stem) => data.inputs[stem].name), "imt", "unit", ...quantities, ...data.published.map(({ name }) => name)];
  const rows = cases.flatMap(({ scenario, results }) =>
    imts.map((imt) => {
      const value = (model, quantity) => results.get(model)[quantity][model.imts.indexOf(imt)];
      const published = data.published.map((model) => value(model, "median"));
      return [...Object.values(scenario), imt, unitOf(imt), ...quantities.map((name) => value(data.model, name)), ...published];
    }),
  );
  return { columns, rows };
}

function cautions(data, scenario, imt) {
  const quantity = (stem, text) => `${data.inputs[stem].symbol} ${text} ${data.inputs[stem].unit}`.trim();
  const beyond = Object.entries(data.limits)
    .filter(([stem, [low, high]]) => scenario[stem] < low || scenario[stem] > high)
    .map(([stem, [low, high]]) => quantity(stem, `${cell(low)} to ${cell(high)}`));
  return [
    beyond.length ? `This is an extrapolation: the records have ${beyond.join(", ")}.` : "",
    data.recorded.includes(imt) ? "" : `The records have no ${imt}, so it rests on the prior.`,
  ].join(" ").trim();
}

function startPicker(data, records) {
  const form = byId("picker");
  const models = [data.model, ...data.published];
  const evaluated = (scenario, columns) => ({ scenario, results: new Map(models.map((model) => [model, predict(model, scenario, columns)])) });
  for (const field of form.querySelectorAll("input")) {
    if (data.spans[field.name]) [field.min, field.max] = data.spans[field.name];
    else field.closest("label").remove();
    field.value = data.start[field.name] ?? field.value;
  }
  form.fault.append(...Object.keys(data.faults).map((label) => element("option", {}, label)));
  offerMeasures(form.imt, data.model.imts);
  form.imt.value = data.recorded[0];
  for (const field of form.elements) {
    const earlier = choices.picker?.[field.name];
    if (earlier !== undefined && (!field.options || [...field.options].some(({ value }) => value === earlier))) field.value = earlier;
  }

  function update() {
    const fields = [...form.querySelectorAll("input")];
    const wrong = fields.find((field) => !field.checkValidity());
    byId("picked").classList.toggle("stale", Boolean(wrong));
    if (wrong) {
      byId("caution").textContent = `Give ${data.inputs[wrong.name].symbol} from ${wrong.min} to ${wrong.max}.`;
      return null;
    }
    const given = Object.fromEntries(fields.filter(({ value }) => value).map((field) => [field.name, field.valueAsNumber]));
    const [fault, imt] = [data.faults[form.fault.value], form.imt.value];
    const here = evaluated(placed(given, fault, given.rrup));
    const distances = Array.from({ length: 60 }, (_, n) => Number((data.spans.rrup[1] ** (n / 59)).toPrecision(3)));
    const decay = distances.map((rrup) => evaluated(placed(given, fault, rrup), [data.model.imts.indexOf(imt)]));
    const spectrum = numbers(data, [here], data.model.imts);
    const options = Object.entries(here.scenario).map(([stem, value]) => `${data.inputs[stem].option}=${value}`);
    byId("caution").textContent = cautions(data, here.scenario, imt);
    byId("command").textContent = `calib predict FOLDER ${options.join(" ")} --sigma${data.model.draws ? " --intervals" : ""}`;
    const [lo, median, hi, sigma] = ["lo", "median", "hi", "sigma"].map((name) => here.results.get(data.model)[name]?.[data.model.imts.indexOf(imt)]);
    byId("answer").textContent =
      `The median ${imt} is ${cell(median)} ${unitOf(imt)}` + (lo ? ` (90 % interval ${cell(lo, 2)} to ${cell(hi, 2)})` : "") + `, and sigma is ${cell(sigma, 2)}.`;
    byId("spectrum-csv").onclick = () => saveCsv("spectrum.csv", spectrum);
    byId("decay-csv").onclick = () => saveCsv("decay.csv", numbers(data, decay, [imt]));
    return Promise.all([drawSpectrum(data, records, here, form.fault.value), drawDecay(data, records, decay, imt, form.fault.value)]);
  }

  form.oninput = () => {
    remember({ picker: Object.fromEntries(new FormData(form)) });
    update();
  };
  form.onsubmit = (event) => event.preventDefault();
  return update();
}
