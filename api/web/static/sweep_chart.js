// Profit across a batch: a line or bars for one field, a heat map for two.

import { CONFIG, baseAxis, baseLayout, colour, figure, loadPlotly, plain } from "./plotting.js";

const MOST_MARKERS = 60;
const LONGEST_LABEL = 28;
// Light to dark, so that the order survives colour blindness and print.
const SCALE = [[0, "#f1f7dc"], [0.35, "#9ad6b8"], [0.7, "#25998f"], [1, "#12405c"]];

const short = (label) => plain(label.length > LONGEST_LABEL ? `${label.slice(0, LONGEST_LABEL - 1)}…` : label);
const named = (axis, index) => plain(`${axis.title}${axis.title && ": "}${axis.labels[index]}`);
const profitText = (profit) => (profit === null ? "" : `<b>${figure(profit)}</b>`);
const titled = (text) => ({ ...baseAxis(), automargin: true, title: { text: plain(text), standoff: 10 } });

// Evenly spaced places with our own labels: two names may be alike, and swept numbers are often far from even.
function placed(axis, most) {
  const every = Math.ceil(axis.labels.length / most);
  const tickvals = [...axis.labels.keys()].filter((index) => index % every === 0);
  const ticktext = tickvals.map((index) => short(axis.labels[index]));
  return { ...titled(axis.title), tickvals, ticktext, showgrid: false, zeroline: false };
}

function line({ x, profit }) {
  const trace = {
    x: x.numbers,
    y: profit,
    mode: profit.length > MOST_MARKERS ? "lines" : "lines+markers",
    line: { color: colour("discharge"), width: 2 },
    marker: { size: 8 },
    hovertext: profit.map((each, index) => `${named(x, index)}<br>${profitText(each)}`),
  };
  return [trace, { xaxis: { ...titled(x.title), zeroline: false }, yaxis: titled("Profit"), hoverdistance: 60 }];
}

function bars({ x, profit }) {
  const trace = {
    type: "bar",
    y: profit,
    marker: { color: profit.map((each) => colour(each < 0 ? "bad" : "discharge")) },
    hovertext: profit.map((each, index) => `${named(x, index)}<br>${profitText(each)}`),
  };
  return [trace, { xaxis: placed(x, 40), yaxis: titled("Profit"), bargap: 0.35 }];
}

function map({ x, y, profit }, width) {
  const trace = {
    type: "heatmap",
    z: profit,
    colorscale: SCALE,
    colorbar: { thickness: 10, outlinewidth: 0 },
    hoverongaps: false,
    hovertext: profit.map((row, up) => row.map((each, at) => `${named(x, at)}<br>${named(y, up)}<br>${profitText(each)}`)),
  };
  if (y.labels.length <= 14 && x.labels.length <= width / 90) {
    const text = profit.map((row) => row.map((each) => (each === null ? "" : figure(each, Math.abs(each) < 1000 ? 2 : 0))));
    Object.assign(trace, { text, texttemplate: "%{text}", textfont: { size: 12 }, xgap: 2, ygap: 2 });
  }
  return [trace, { xaxis: placed(x, Math.max(width / 70, 4)), yaxis: placed(y, 14) }];
}

export async function drawSweep(element) {
  const chart = JSON.parse(element.dataset.chart);
  const Plotly = await loadPlotly();
  if (!element.isConnected) return;
  const [trace, layout] = { line, bars, map }[chart.kind](chart, element.clientWidth);
  const hoverlabel = { bgcolor: colour("card"), bordercolor: colour("edge"), font: { color: colour("ink") } };
  const frame = { ...baseLayout(), margin: { l: 10, r: 10, t: 10, b: 10 }, hovermode: "closest", hoverlabel, dragmode: false };
  await Plotly.newPlot(element, [{ ...trace, hoverinfo: "text" }], { ...frame, ...layout }, CONFIG);
  element.on("plotly_click", ({ points: [point] }) => {
    const run = chart.kind === "map" ? chart.runs[point.y][point.x] : chart.runs[point.pointIndex];
    if (run) location.assign(`/runs/${run}`);
  });
  element.ariaBusy = "false";
}
