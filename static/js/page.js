// What every page does: draw its plots, and ask before a step that is hard to undo.
import { drawAll } from "./plots.js";

drawAll(document);
document.body.addEventListener("htmx:afterSettle", () => drawAll(document));
document.addEventListener("toggle", (event) => drawAll(event.target), true);

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm;
  if (question && !window.confirm(question)) event.preventDefault();
});
