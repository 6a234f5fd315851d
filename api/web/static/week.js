// The week's preview of typed rates or of a tariff file.

import { ask, pause } from "./requests.js";
import { states } from "./sections.js";
import { notice } from "./slots.js";

const TYPING_MS = 250;
// A longer record would pass the service's limit on one field of a form.
const LARGEST_TARIFF = 490_000;

export function runWeek(form) {
  const week = document.getElementById("week");
  const record = form.elements["market.tariff"];
  let latest;

  async function show(wait) {
    const turn = (latest = Symbol());
    const now = states(form);
    if (!(now.has("tariff") ? record.value : now.has("typed") && form.elements["market.buy_price"].value)) return week.replaceChildren();
    await pause(wait);
    if (turn !== latest) return;
    const html = await ask("/week", { method: "POST", body: new FormData(form) }).then((reply) => reply.text()).catch(() => "");
    // Drawing the same again would only close the list of months.
    if (turn !== latest || (html === week.drawn && week.firstChild)) return;
    const focused = week.contains(document.activeElement);
    week.innerHTML = week.drawn = html;
    if (focused) week.querySelector("select")?.focus();
  }

  document.querySelector("#tariff .drop").addEventListener("files", async ({ detail: [file] }) => {
    document.querySelector("#tariff .error")?.remove();
    record.value = file.size > LARGEST_TARIFF ? "" : await file.text();
    week.drawn = undefined;
    show(0);
    if (!record.value) week.replaceChildren(notice(`${file.name} is ${file.size ? "too large" : "empty"}. Give a file with one rate.`, "failure"));
  });
  form.addEventListener("input", ({ target }) => target.type !== "file" && target.closest("#prices") && show(TYPING_MS));
  form.addEventListener("change", ({ target }) => target.matches("[type=radio], .rows") && show(0));
  show(0);
}
