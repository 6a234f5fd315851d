// Say on the button how many runs the form would make.

// The same rules as typed.py's.
const SEPARATOR = /\s*;\s*|,\s+|\s+/;
const SPACE_WITHIN_A_VALUE = /\s+(?=%|\.\.)|(?<=\.\.)\s+(?=[0-9])/g;

const countValues = (text) => text.replace(SPACE_WITHIN_A_VALUE, "").split(SEPARATOR).filter(Boolean).length || 1;

export function showSweepSize(form, button) {
  const fields = new FormData(form);
  const markets = new Set([...fields.getAll("also"), fields.get("market.price")].filter(Boolean)).size || 1;
  const runs = [...form.querySelectorAll("[data-sweeps]")].reduce((count, field) => count * countValues(field.value), markets);
  button.textContent = runs > 1 ? `Run ${runs.toLocaleString("en")} combinations` : "Run";
}
