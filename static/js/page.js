// What every page does: draw its plots, and ask before a step that is hard to undo.
import { drawAll } from "./plots.js";

drawAll(document);
document.body.addEventListener("htmx:afterSettle", () => drawAll(document));
document.addEventListener("toggle", (event) => drawAll(event.target), true);

// A poll that went on would begin the reload anew each time, and a slow page would never come.
document.body.addEventListener("htmx:beforeOnLoad", ({ detail }) => {
  if (!detail.xhr.getResponseHeader("HX-Refresh")) return;
  document.body.addEventListener("htmx:beforeRequest", (request) => request.preventDefault());
});

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm;
  if (question && !window.confirm(question)) event.preventDefault();
});
