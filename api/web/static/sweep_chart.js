// One figure across a batch: lines or bars for one field, a heat map for two.

import { CONFIG, baseAxis, baseLayout, colour, figure, loadPlotly, plain } from "./plotting.js";

const MOST_MARKERS = 60;
const MOST_OWN_TICKS = 8;
const LONGEST_LABEL = 44;
const FULL_NUMBERS = { exponentformat: "none", separatethousands: true };
// Light to dark, so that the order survives colour blindness and print.
const SCALE = [[0, "#f1f7dc"], [0.35, "#9ad6b8"], [0.7, "#25998f"], [1, "#12405c"]];
const LINES = [
  ["discharge", "circle"],
  ["charge", "square"],
  ["energy", "diamond"],
  ["other", "triangle-up"],
  ["price", "x"],
  ["bad", "star"],
];

// The middle goes, since names often differ only in their last part.
const short = (label, most) => plain(label.length > most ? `${label.slice(0, most / 2)}…${label.slice(1 - most / 2)}` : label);
const named = (axis, index) => plain(`${axis.title}${axis.title && ": "}${axis.labels[index]}`);
const titled = (text) => ({ ...baseAxis(), automargin: true, title: { text: plain(text), standoff: 10 } });


const hoverTexts = ({ x, y, values }) =>
  values.map((row, up) =>
    row.map((each, at) => [named(x, at), y && named(y, up), each !== null && `<b>${figure(each)}</b>`].filter(Boolean).join("<br>")),
  );

// Evenly spaced places with our own labels: two names may be alike, and swept numbers are often far from even.
function placed(axis, most, width) {
  const every = Math.ceil(axis.labels.length / most);
  const tickvals = [...axis.labels.keys()].filter((index) => index % every === 0);
  const ticktext = tickvals.map((index) => short(axis.labels[index], Math.min(width / 24, LONGEST_LABEL)));
  return { ...titled(axis.title), tickvals, ticktext, showgrid: false, zeroline: false };
}

function lines(chart) {
  const { x, y, values, title } = chart;
  const texts = hoverTexts(chart);
  const traces = values.map((row, up) => ({
    x: x.numbers,
    y: row,
    name: y && short(y.labels[up], LONGEST_LABEL),
    mode: row.length > MOST_MARKERS ? "lines" : "lines+markers",
    line: { color: colour(LINES[up][0]), width: 2 },
    marker: { size: 8, symbol: LINES[up][1] },
    hovertext: texts[up],
  }));
  const xaxis = { ...titled(x.title), zeroline: false, ...(x.numbers.length <= MOST_OWN_TICKS && { tickvals: x.numbers }) };
  const legend = { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" };
  return [traces, { xaxis, yaxis: { ...titled(title), ...FULL_NUMBERS }, hoverdistance: 60, showlegend: Boolean(y), legend }];
}

function bars(chart, width) {
  const { x, values: [row], title } = chart;
  const marker = { color: row.map((each) => colour(each < 0 ? "bad" : "discharge")) };
  const trace = { type: "bar", y: row, marker, hovertext: hoverTexts(chart)[0] };
  const xaxis = { ...placed(x, width / 18, width), range: [-0.5, row.length - 0.5] };
  return [[trace], { xaxis, yaxis: { ...titled(title), ...FULL_NUMBERS }, bargap: row.length < 6 ? 0.6 : 0.35 }];
}

function map(chart, width) {
  const { x, y, values } = chart;
  const trace = {
    type: "heatmap",
    z: values,
    colorscale: SCALE,
    colorbar: { thickness: 10, outlinewidth: 0, ...FULL_NUMBERS },
    hoverongaps: false,
    hovertext: hoverTexts(chart),
  };
  if (y.labels.length <= 14 && x.labels.length <= width / 90) {
    const text = values.map((row) => row.map((each) => (each === null ? "" : figure(each, Math.abs(each) < 1000 ? 2 : 0))));
    Object.assign(trace, { text, texttemplate: "%{text}", textfont: { size: 12 }, xgap: 2, ygap: 2 });
  }
  return [[trace], { xaxis: placed(x, Math.max(width / 70, 4), width), yaxis: placed(y, 14, width) }];
}

export async function drawSweep(element) {
  const chart = JSON.parse(element.dataset.chart);
  const Plotly = await loadPlotly();
  if (!element.isConnected) return;
  const [traces, layout] = { lines, bars, map }[chart.kind](chart, element.clientWidth);
  const hoverlabel = { bgcolor: colour("card"), bordercolor: colour("edge"), font: { color: colour("ink") } };
  const frame = { ...baseLayout(), margin: { l: 10, r: 10, t: 10, b: 10 }, hovermode: "closest", hoverlabel, dragmode: false };
  await Plotly.newPlot(element, traces.map((trace) => ({ ...trace, hoverinfo: "text" })), { ...frame, ...layout }, CONFIG);
  element.on("plotly_click", ({ points: [point] }) => {
    const run = chart.kind === "map" ? chart.runs[point.y][point.x] : chart.runs[point.curveNumber][point.pointIndex];
    if (run) location.assign(`/runs/${run}`);
  });
  element.ariaBusy = "false";
}
