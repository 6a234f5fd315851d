// A batch's page. While it runs, the chart and the table fill in.

import { follow } from "./live.js";
import { ask } from "./requests.js";
import { drawSweep } from "./sweep_chart.js";

const results = document.getElementById("results");
const live = document.querySelector("[data-live]");
const endedCount = () => live.querySelector("[data-ended]").dataset.ended;
let shownCount = live && endedCount();
let notBefore = performance.now() + 1000;

function draw() {
  const chart = results.querySelector(".sweep");
  return chart && drawSweep(chart);
}

// A large batch is slow to list, so the pause grows with the time that the last refresh took.
async function refresh() {
  const began = performance.now();
  if (endedCount() === shownCount || began < notBefore || results.contains(document.activeElement)) return;
  [shownCount, notBefore] = [endedCount(), Infinity];
  const html = await ask(results.dataset.url).then((reply) => reply.ok && reply.text()).catch(() => false);
  const took = performance.now() - began;
  if (!html) shownCount = null;
  else {
    results.querySelectorAll(".js-plotly-plot").forEach((chart) => window.Plotly.purge(chart));
    results.innerHTML = html;
    await draw()?.catch(console.warn);
  }
  notBefore = performance.now() + Math.max(2000, 10 * took);
}

draw();
if (live) follow(live, refresh);
