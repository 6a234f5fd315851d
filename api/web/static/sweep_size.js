// Say on the button how many runs the form would make.

// The same rules as typed.py's.
const SEPARATOR = /\s*;\s*|,\s+|\s+/;
const SPACE_WITHIN_A_VALUE = /\s+(?=%|\.\.)|(?<=\.\.)\s+(?=[0-9])/g;

const countValues = (text) => text.replace(SPACE_WITHIN_A_VALUE, "").split(SEPARATOR).filter(Boolean).length || 1;

export function showSweepSize(form, button) {
  const runs = [...form.querySelectorAll("[data-sweeps]")].reduce((count, field) => count * countValues(field.value), 1);
  button.textContent = runs > 1 ? `Run ${runs.toLocaleString("en")} combinations` : "Run";
}
