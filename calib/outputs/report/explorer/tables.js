// A model as a sum of tables. It holds none of calib's equations; gsim/lookup.py explains the tables.

// Linear between the nodes of every axis, and level beyond them.
function lookUp(table, known) {
  let corners = [[0, 1]];
  table.axes.forEach((axis, position) => {
    const nodes = table.nodes[position];
    const value = Math.min(Math.max(Number(known[axis]), nodes[0]), nodes.at(-1));
    const upper = Math.max(1, nodes.findIndex((node) => node >= value));
    const share = (value - nodes[upper - 1]) / (nodes[upper] - nodes[upper - 1]);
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

// By measure: the median; and the ends of its interval and sigma, where the model has them.
function predict(model, scenario) {
  const known = sums(model, scenario);
  const at = (quantity, column) => known[quantity]?.[column] ?? 0;
  const result = { median: known.mean.map(Math.exp) };
  if (known.tau) {
    const variance = (column) =>
      ["tau", "phi_s2s", "phi_ss"].reduce((sum, part) => sum + at(part, column) ** 2 + at(`unspecified_${part}`, column), 0);
    result.sigma = model.imts.map((_, column) => (1 + at("soil", column)) * Math.sqrt(variance(column)));
  }
  if (known.interval) {
    // The interval is tabulated for an unspecified fault and basin. Each term on those adds its own uncertainty.
    const usual = { ...known, ...model.unspecified, rjb: known.rrup };
    const changes = model.uncertainties.map(({ factors }) => productOf(model, factors, known)[0] - productOf(model, factors, usual)[0]);
    const end = (sign, first) =>
      result.median.map((median, column) => {
        const added = model.uncertainties.reduce((sum, { by }, term) => sum + (changes[term] * by[column]) ** 2, 0);
        const square = at("interval", first + column) ** 2 + at("interval_squared", first + column) + added;
        return median * Math.exp(sign * Math.sqrt(Math.max(square, 0)));
      });
    [result.lo, result.hi] = [end(-1, 0), end(1, model.imts.length)];
  }
  return result;
}
