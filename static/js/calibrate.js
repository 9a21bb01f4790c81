// The guided page: tick every trial at once, and keep Enter from choosing a way for the user.
const tickAll = document.querySelector("[data-tick-all]");

tickAll?.addEventListener("click", () => {
  for (const box of tickAll.form.elements[tickAll.dataset.tickAll]) box.checked = true;
});

// The form has a button for each station and one for the trials; Enter would press the first.
document.querySelector("main form").addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches("input")) event.preventDefault();
});
