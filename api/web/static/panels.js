// What each kind of timeline draws: its panels from the top down, and the values that it reads out.

import { colour, plain } from "./plotting.js";

const key = (name, text) => `<span style="color:${colour(name)}">■</span> ${text}`;
const perMwh = (data) => (data.currency ? `${plain(data.currency)}/MWh` : "per MWh");
const negated = (values) => values.map((value) => -value);

// A value holds for its whole period, so the last is repeated to reach the last edge.
function steps(data, values, name, style = {}) {
  const line = { shape: "hv", color: colour(name), width: 1.3, ...style.line };
  return { x: data.edges, y: [...values, values.at(-1)], mode: "lines", ...style, line };
}

const area = (data, values, name, opacity, fill = "tozeroy") =>
  steps(data, values, name, { fill, fillcolor: colour(name, opacity), line: { width: 0 } });

// Thinned, a line is its mean inside a band from its lowest to its highest.
function ranged(data, { low, high, mean }, name) {
  if (!data.thinned) return [steps(data, mean, name)];
  return [area(data, low, name, 0, "none"), area(data, high, name, 0.3, "tonexty"), steps(data, mean, name)];
}

function flow(data, { high, mean }, name, turn = (values) => values) {
  return [...(data.thinned ? [area(data, turn(high), name, 0.22)] : []), area(data, turn(mean), name, 0.9)];
}

function pricePanel(data) {
  const { price, sell_price: sell, forecast } = data.lines;
  const keys = [key("price", sell ? "buy" : "real"), sell && key("discharge", "sell"), forecast && key("other", "forecast")];
  return {
    title: `<b>Price</b>  ${perMwh(data)}   ${sell || forecast ? keys.filter(Boolean).join("  ") : ""}`,
    traces: [
      ...(forecast ? ranged(data, forecast, "other") : []),
      ...(sell ? ranged(data, sell, "discharge") : []),
      ...ranged(data, price, "price"),
    ],
  };
}

function powerPanel(data) {
  return {
    title: `<b>Power</b>  MW   ${key("discharge", "discharging")}  ${key("charge", "charging")}`,
    traces: [...flow(data, data.lines.discharge_mw, "discharge"), ...flow(data, data.lines.charge_mw, "charge", negated)],
  };
}

// Stored energy belongs to the edges between periods, and moves in a straight line from one to the next.
function energyPanel(data) {
  const { energy_mwh: energy, energy_before: before } = data.lines;
  const slopes = {
    x: data.edges,
    y: [before.mean[0], ...energy.mean],
    mode: "lines",
    line: { color: colour("energy"), width: 1.3 },
    fill: "tozeroy",
    fillcolor: colour("energy", 0.16),
  };
  return { title: "<b>Stored energy</b>  MWh", traces: data.thinned ? ranged(data, energy, "energy") : [slopes] };
}

function kappaPanel(data) {
  const { kappa } = data.lines;
  const below = (kappa.low ?? kappa.mean).map((value) => Math.min(value, 0));
  return {
    title: `<b>κ</b>  ${perMwh(data)}   ${key("charge", "below zero")}`,
    traces: [...ranged(data, kappa, "price"), area(data, below, "charge", 0.85)],
  };
}

function cyclingPanel(data) {
  const [z, room] = [data.lines.z_mw, data.lines.z_max_mw].map((line) => line.high ?? line.mean);
  const marked = data.marks.flatMap((count, index) => (count ? [index] : []));
  const marks = {
    name: "cycling",
    x: marked.map((index) => (data.edges[index] + data.edges[index + 1]) / 2),
    y: marked.map((index) => z[index]),
    mode: "markers",
    marker: { color: colour("bad"), size: 6 },
    cliponaxis: false,
  };
  return {
    title: `<b>Cycling</b>  MW   ${key("edge", "room, z̄")}  ${key("bad", "used, z")}`,
    traces: [area(data, room, "edge", 0.4), area(data, z, "bad", 0.5), marks],
    axis: { range: [0, 1.08 * Math.max(...room, ...z) || 1] },
  };
}

const PRICES = { price: "Price", sell_price: "Sell price", forecast: "Forecast" };

export const KINDS = {
  prices: { panels: [pricePanel], readings: PRICES },
  schedule: {
    panels: [pricePanel, powerPanel, energyPanel],
    readings: { ...PRICES, charge_mw: "Charging", discharge_mw: "Discharging", energy_mwh: "Stored at the end" },
  },
  diagnostics: { panels: [kappaPanel, cyclingPanel], readings: { kappa: "κ", z_mw: "z", z_max_mw: "z̄" } },
};
