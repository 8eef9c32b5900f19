// What all the interactive plots share.

const COLOURS = { blue: "#0072B2", red: "#D55E00", green: "#009E73", grey: "#999999" };
const MOST_DOTS = 1500;

// plotly.js reads some tags in its labels.
const plain = (text) => String(text).replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const logAxis = (text) => ({ title: { text }, type: "log", exponentformat: "none", minorloglabels: "complete" });
const dots = (name, x, y, color, size = 5) => ({ name, x, y, mode: "markers", marker: { color, size } });

// Left to itself, plotly.js labels every digit of a short logarithmic axis, and they run together.
function ticksOf(axis, values) {
  if (axis.type !== "log") return {};
  const logs = values.filter((value) => value > 0).map(Math.log10);
  const decades = logs.reduce((a, b) => Math.max(a, b), -Infinity) - logs.reduce((a, b) => Math.min(a, b), Infinity);
  return decades < 0.7 ? { tickmode: "auto", nticks: 5 } : { tickmode: "linear", dtick: decades < 3 ? "D2" : 1 };
}

// The lines of the title name the scenario or the item in full, as a saved plot has nothing else to.
function plot(id, title, traces, layout) {
  const frame = { showline: true, mirror: true, linecolor: "#444", nticks: 8, zeroline: false, gridcolor: "#eee", automargin: true };
  const axis = (name) => ({ ...frame, ...layout[`${name}axis`], ...ticksOf(layout[`${name}axis`], traces.flatMap((trace) => [...trace[name]])) });
  return Plotly.react(
    byId(id),
    traces,
    {
      ...layout,
      title: { text: title.map(plain).join("<br>"), font: { size: 12 }, yref: "container", y: 1, yanchor: "top", pad: { t: 38 } },
      xaxis: axis("x"),
      yaxis: axis("y"),
      font: { family: "system-ui, sans-serif", size: 11 },
      margin: { l: 50, r: 10, t: 48 + 16 * title.length, b: 40 },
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
      toImageButtonOptions: { format: "svg", filename: `${id} ${title[0]}`.replace(/[^\w.]+/g, "-") },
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
