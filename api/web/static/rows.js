// The form's lists: rates, demand charges and reserve products.

// `onAdd` hears of each new row before it takes the focus.
export function runRows(form, onAdd) {
  form.addEventListener("click", ({ target }) => {
    if (!target.matches("[data-add], [data-remove]")) return;
    const list = target.closest(".rows");
    const template = list.querySelector(":scope > template");
    if (target.matches("[data-add]")) {
      template.insertAdjacentHTML("beforebegin", template.innerHTML.replaceAll("[#].", `[${list.dataset.next++}].`));
      onAdd(template.previousElementSibling);
      template.previousElementSibling.querySelector("input, select").focus();
    } else {
      target.closest(".row").remove();
      list.querySelector("[data-add]").focus();
    }
    list.dispatchEvent(new Event("change", { bubbles: true }));
  });
}

// An empty rule of a reserve product shows what its preset gives it.
export function showPresets(form) {
  const presets = JSON.parse(form.dataset.presets);
  for (const choice of form.querySelectorAll("[name$='].preset']")) {
    const row = choice.closest(".row");
    const rules = { name: choice.value || null, direction: null, backing_hours: null, ...presets[choice.value] };
    for (const name of ["name", "backing_hours", "block_hours", "block_start", "headroom_factor"]) {
      const field = row.querySelector(`[name$='].${name}']`);
      field.dataset.blank ??= field.placeholder;
      field.placeholder = name in rules ? (rules[name] ?? "required") : field.dataset.blank;
    }
    row.querySelector("[name$='].direction'] option").text = rules.direction ? `The preset’s: ${rules.direction}` : "Choose…";
    row.querySelector("[data-asks]").hidden = !choice.value || !Object.values(rules).includes(null);
  }
}
