// The menu that renames and deletes closes on Escape, or on a click elsewhere.

const menu = document.querySelector(".menu");
menu?.addEventListener("keydown", ({ key }) => {
  if (key !== "Escape") return;
  menu.open = false;
  menu.querySelector("summary").focus();
});
addEventListener("pointerdown", ({ target }) => menu && !menu.contains(target) && (menu.open = false));
