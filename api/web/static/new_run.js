// The new-run page.

import { countRuns } from "./numbers.js";
import { runRows, showPresets } from "./rows.js";
import { runSections, showSections } from "./sections.js";
import { Slot, runDropZones } from "./slots.js";
import { runWeek } from "./week.js";

const [form, also, another, submit, zones] = ["run", "also", "another", "submit", "zones"].map((id) => document.getElementById(id));
const { elements } = form;
// The options of the address, and the controls that they fill.
const REMEMBERED = { purpose: "purpose", series: "market.price", load_mw: "site.load_mw", generation_mw: "site.generation_mw" };
const slots = [];
const slotsInUse = () => slots.filter((slot) => slot.element.isConnected);

function addSlots(within) {
  within.querySelectorAll(".slot").forEach((element) => slots.push(new Slot(element, remember)));
}

function showButtons() {
  const runs = countRuns(form);
  another.hidden = !prices.hasSeries || elements.sizing.checked;
  submit.disabled = slotsInUse().some((slot) => slot.busy);
  submit.textContent = elements.sizing.checked ? "Compare sizes" : runs > 1 ? `Run ${runs.toLocaleString("en")} combinations` : "Run";
}

// Reloading, or coming back from the run, then shows the same series.
function remember() {
  const address = new URL(location);
  address.pathname = elements.sizing.checked ? "/size" : "/";
  if (elements.again.value) address.searchParams.set("again", elements.again.value);
  for (const [option, name] of Object.entries(REMEMBERED)) {
    if (elements[name].value || elements.again.value) address.searchParams.set(option, elements[name].value);
    else address.searchParams.delete(option);
  }
  address.searchParams.delete("also");
  also.querySelectorAll(":checked").forEach((box) => address.searchParams.append("also", box.value));
  history.replaceState(null, "", address);
  showButtons();
}

// Move the chosen prices to the list above the drop zone, which is then free for the next.
function setAside() {
  const listed = [...also.querySelectorAll("input")].find((box) => box.value === prices.list.value);
  const row = listed?.parentElement ?? also.appendChild(also.querySelector("template").content.firstElementChild.cloneNode(true));
  Object.assign(row.querySelector("input"), { value: prices.list.value, checked: true });
  row.querySelector("span").textContent = prices.list.selectedOptions[0].text;
  prices.clear();
}

// A button that types into several controls: a way to plan a backtest, or a way out of an error.
function typeFor(button) {
  for (const [name, text] of Object.entries(JSON.parse(button.dataset.types))) {
    const field = elements[name];
    field[field.type === "checkbox" ? "checked" : "value"] = text;
    field.dispatchEvent(new Event("change", { bubbles: true }));
  }
  if ("submits" in button.dataset) form.requestSubmit();
}

addSlots(form);
const prices = slots.find((slot) => slot.list.name === "market.price");
runDropZones(form);
runSections(form);
runRows(form, addSlots);
runWeek(form);
zones.append(...Intl.supportedValuesOf("timeZone").map((name) => new Option(name)));
another.querySelector("button").addEventListener("click", setAside);
document.querySelectorAll("[data-types]").forEach((button) => button.addEventListener("click", () => typeFor(button)));
form.addEventListener("input", () => {
  showPresets(form);
  showButtons();
});
form.addEventListener("change", () => {
  showPresets(form);
  remember();
});
form.addEventListener("submit", (event) => slotsInUse().some((slot) => slot.holdsUp()) && event.preventDefault());
addEventListener("pageshow", () => {
  showSections(form);
  showButtons();
});
showPresets(form);
showButtons();
document.querySelector("#ways-out button, [aria-invalid]")?.focus();
