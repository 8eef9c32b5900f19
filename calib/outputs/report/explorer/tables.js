// A model as a sum of tables. It holds none of calib's equations; gsim/lookup.py explains the tables.

// The node above a value, and the share of the way there from the one below.
function bracket(nodes, wanted) {
  const value = Math.min(Math.max(wanted, nodes[0]), nodes.at(-1));
  const upper = Math.max(1, nodes.findIndex((node) => node >= value));
  return [upper, (value - nodes[upper - 1]) / (nodes[upper] - nodes[upper - 1])];
}

function between(nodes, values, wanted) {
  const [upper, share] = bracket(nodes, wanted);
  return values[upper - 1] + share * (values[upper] - values[upper - 1]);
}

// Linear between the nodes of every axis, and level beyond them.
function lookUp(table, known) {
  let corners = [[0, 1]];
  table.axes.forEach((axis, position) => {
    const nodes = table.nodes[position];
    const [upper, share] = bracket(nodes, Number(known[axis]));
    corners = corners.flatMap(([row, weight]) => [
      [row * nodes.length + upper - 1, weight * (1 - share)],
      [row * nodes.length + upper, weight * share],
    ]);
  });
  return Array.from({ length: table.width }, (_, column) =>
    corners.reduce((sum, [row, weight]) => sum + weight * table.values[row * table.width + column], 0),
  );
}

// The mean and the variance of a product of independent factors.
function productOf(model, names, known) {
  let [mean, variance] = [1, 0];
  for (const name of names) {
    const [ownMean, ownVariance] = lookUp(model.tables.find((table) => table.name === name), known);
    variance = variance * (ownMean ** 2 + ownVariance) + mean ** 2 * ownVariance;
    mean *= ownMean;
  }
  return [mean, variance];
}

// Each quantity by measure, beside the scenario's inputs.
function sums(model, scenario) {
  const known = { ...model.unspecified, ...scenario };
  const add = (quantity, values) => {
    known[quantity] = values.map((value, column) => value + (known[quantity]?.[column] ?? 0));
  };
  for (const { factors, to, by } of model.products) {
    const [mean, variance] = productOf(model, factors, known);
    add(to, by.map((value) => (to.startsWith("unspecified") ? variance * value ** 2 : mean * value)));
  }
  for (const table of model.tables) {
    const quantity = table.name.split(".")[0];
    if (quantity !== "factor") add(quantity, lookUp(table, known));
  }
  return known;
}

// As numpy's.
function quantile(sorted, share) {
  const place = share * (sorted.length - 1);
  const below = Math.floor(place);
  return sorted[below] + (place - below) * (sorted[Math.ceil(place)] - sorted[below]);
}

// Each draw's departure from the ln median, by the parts of draws.py.
function departures(model, bases, column) {
  const { count, parts } = model.draws;
  const result = new Float64Array(count);
  parts.forEach(({ by }, part) =>
    bases[part].forEach((weight, row) => {
      for (let draw = 0; draw < count; draw++) result[draw] += weight * by[(row * count + draw) * model.imts.length + column];
    }),
  );
  return result;
}

// The 5 % and 95 % points of the median over the draws, at these measures.
function interval(model, known, columns) {
  const basesAt = (inputs) => model.draws.parts.map(({ table, factors }) => (table ? lookUp(table, inputs) : [productOf(model, factors, inputs)[0]]));
  const bases = basesAt(known);
  // A draw with a stronger PGA on rock makes the soil yield more.
  const soil = model.tables.find(({ name }) => name === "mean.nonlinear");
  const pga = model.imts.indexOf("PGA");
  const ofPga = soil && pga >= 0 && departures(model, basesAt({ ...known, vs30: 760, z1: model.unspecified.z1 }), pga);
  const shifts = [-1.5, -0.75, -0.35, 0, 0.35, 0.75, 1.5];
  const ofSoil = ofPga && shifts.map((shift) => lookUp(soil, { ...known, ln_pga: known.ln_pga[0] + shift }));
  const ends = { lo: [], hi: [] };
  for (const column of columns) {
    const draws = departures(model, bases, column);
    if (ofSoil) {
      const change = ofSoil.map((row) => row[column] - ofSoil[shifts.indexOf(0)][column]);
      ofPga.forEach((shift, draw) => (draws[draw] += between(shifts, change, shift)));
    }
    draws.sort();
    [ends.lo[column], ends.hi[column]] = [0.05, 0.95].map((share) => Math.exp(known.mean[column] + quantile(draws, share)));
  }
  return ends;
}

// By measure: the median; and where the model has them, sigma, and the interval's ends at these measures.
function predict(model, scenario, columns = model.imts.keys()) {
  const known = sums(model, scenario);
  const at = (quantity, column) => known[quantity]?.[column] ?? 0;
  const result = { median: known.mean.map(Math.exp) };
  if (known.tau) {
    const variance = (column) =>
      ["tau", "phi_s2s", "phi_ss"].reduce((sum, part) => sum + at(part, column) ** 2 + at(`unspecified_${part}`, column), 0);
    result.sigma = model.imts.map((_, column) => (1 + at("soil", column)) * Math.sqrt(variance(column)));
  }
  return model.draws ? { ...result, ...interval(model, known, columns) } : result;
}
