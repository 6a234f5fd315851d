// The new-run page: upload a price file or pick a series, and show how it was read.

import { loadPlotly } from "./plotting.js";
import { ask } from "./requests.js";
import { showSweepSize } from "./sweep_size.js";
import { Timeline } from "./timeline.js";

const IDS = ["prices", "reading", "market.price", "also", "another", "run", "submit"];
const [prices, reading, chosen, also, another, run, submit] = IDS.map((id) => document.getElementById(id));
const fileInput = prices.querySelector("[type=file]");
const dropZone = prices.querySelector(".drop");
// Kept, so that another zone or option needs no second drop.
let files = [];
let latest;

function say(text, kind = "") {
  const notice = Object.assign(document.createElement("p"), { className: `notice ${kind}`, textContent: text });
  notice.role = kind ? "alert" : "status";
  reading.replaceChildren(notice);
}

// Put the server's answer under the drop zone, unless a later request has overtaken this one.
async function show(request) {
  latest = request;
  submit.disabled = true;
  loadPlotly().catch(() => {});
  const html = await request.then((reply) => reply.text()).catch(() => null);
  if (latest !== request) return false;
  submit.disabled = false;
  if (html === null) say("The service did not answer, or the file has changed since you chose it. Try again.", "failure");
  else reading.innerHTML = html;
  drawPrices();
  return true;
}

function drawPrices() {
  const chart = reading.querySelector(".timeline");
  if (chart) new Timeline(chart).load();
}

function choose(id, title) {
  if (![...chosen.options].some((option) => option.value === id)) chosen.add(new Option(title, id), 1);
  chosen.value = id;
  chosen.options[0].text = "Choose…";
  chosen.removeAttribute("aria-invalid");
  chosen.parentElement.querySelector(".error")?.remove();
  remember();
}

function showCounts() {
  another.hidden = !chosen.value.startsWith("ser_");
  showSweepSize(run, submit);
}

// Reloading, or coming back from the run, then shows the same prices.
function remember() {
  const address = new URL(location);
  address.searchParams.set("series", chosen.value);
  address.searchParams.delete("also");
  also.querySelectorAll(":checked").forEach((box) => address.searchParams.append("also", box.value));
  history.replaceState(null, "", address);
  showCounts();
}

// Move the chosen series to the list above the drop zone, which is then free for the next.
function setAside() {
  const listed = [...also.querySelectorAll("input")].find((box) => box.value === chosen.value);
  const row = listed?.parentElement ?? also.appendChild(also.querySelector("template").content.firstElementChild.cloneNode(true));
  Object.assign(row.querySelector("input"), { value: chosen.value, checked: true });
  row.querySelector("span").textContent = chosen.selectedOptions[0].text;
  chosen.value = "";
  showChosen();
  fileInput.focus();
}

async function upload() {
  const largest = Number(prices.dataset.largest);
  const body = new FormData(prices);
  const focused = reading.contains(document.activeElement) && document.activeElement.id;
  body.delete("file");
  files.forEach((file) => body.append("file", file));
  choose("");
  if (files.reduce((bytes, file) => bytes + file.size, 0) > largest) {
    return say(`That is too large: the limit is ${largest.toLocaleString("en")} bytes.`, "failure");
  }
  say(`Reading ${files.map((file) => file.name).join(", ")}…`);
  if (!(await show(ask("/prices", { method: "POST", body })))) return;
  const series = reading.querySelector("[data-series]");
  if (series) choose(series.dataset.series, series.dataset.title);
  (reading.querySelector("[aria-invalid]") ?? (focused ? document.getElementById(focused) : null))?.focus();
}

function take(given) {
  if (!given.length) return;
  files = [...given];
  fileInput.value = "";
  reading.replaceChildren();
  upload();
}

function showChosen() {
  choose(chosen.value);
  if (chosen.value.startsWith("ser_")) return show(ask(`/prices/${chosen.value}`));
  latest = undefined;
  submit.disabled = false;
  reading.replaceChildren();
}

fileInput.addEventListener("change", () => take(fileInput.files));
chosen.addEventListener("change", showChosen);
also.addEventListener("change", remember);
another.querySelector("button").addEventListener("click", setAside);
reading.addEventListener("change", ({ target }) => target.matches("select#select") && upload());
prices.addEventListener("submit", (event) => {
  event.preventDefault();
  upload();
});

// A file dropped beside the zone would otherwise replace the page, and all that was typed.
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    dropZone.classList.toggle("over", name === "dragover");
    if (name === "drop") take(event.dataTransfer.files);
  });
}

run.addEventListener("input", showCounts);
addEventListener("pageshow", showCounts);
showCounts();
drawPrices();
document.querySelector("[aria-invalid]")?.focus();
