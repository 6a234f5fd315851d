// Keep a progress display fresh, and load the page again when the work has ended.

import { ask, pause } from "./requests.js";

// Once a form is on its way, a reload would cut it off, and after signing out a request would be refused.
let leaving = false;
addEventListener("submit", () => (leaving = true));
addEventListener("pageshow", () => (leaving = false));

export async function follow(element, onUpdate = () => {}) {
  for (let wait = 150; ; wait = Math.min(wait * 1.5, 1000)) {
    await pause(document.hidden ? 5000 : wait);
    if (leaving) continue;
    try {
      const response = await ask(element.dataset.live);
      if (leaving) continue;
      if (response.status === 204 || response.status === 404) return location.reload();
      if (!response.ok) throw new Error(response.statusText);
      element.innerHTML = await response.text();
      onUpdate();
    } catch {
      element.querySelector(".muted").textContent = "The service is not answering. Trying again…";
    }
  }
}
