// The form before a run. The server renders it anew whenever a choice changes.
import { byId, step, valuesOf } from "./dom.js";

/** Fill the element from the address, unless `wanted()` says that the answer is out of date. */
export async function refill(element, url, wanted = () => true) {
  const response = await fetch(url, { redirect: "error" }).catch(() => null);
  const html = response?.ok ? await response.text() : null;
  if (html === null || !wanted()) return false;
  const focused = element.contains(document.activeElement) && document.activeElement.id;
  element.innerHTML = html;
  if (focused) byId(focused)?.focus();
  return true;
}

function startRequest(form) {
  const given = (field) => field.value !== "";
  const limits = Object.entries(valuesOf(form, "limit-", given)).map(([name, high]) => [name, { high }]);
  const speedUp = form.elements["speed-up"];
  return {
    subject: Number(form.dataset.subject),
    protocol: form.dataset.protocol,
    observe: JSON.parse(form.dataset.observe),
    fit: JSON.parse(form.dataset.fit),
    condition: form.elements.condition.value,
    durations_s: Object.values(valuesOf(form, "stage-")),
    settings: valuesOf(form, "start-"),
    limits: Object.fromEntries(limits),
    simulation: speedUp ? { time_scale: Number(speedUp.value), walker: valuesOf(form, "walker-") } : null,
  };
}

export class Setup {
  #asked = 0;
  #shown = 0;
  #starting = false;

  constructor(element, url, command) {
    this.element = element;
    this.url = url;
    element.addEventListener("change", (event) => event.target.form?.id === "choices" && this.reload());
    // Another leg or trigger may be one that the calibration allows. The server checks at the start.
    element.addEventListener("change", (event) => {
      if (event.target.matches("select[name^=start-]") && byId("start").dataset.blocked === "settings") {
        delete byId("start").dataset.blocked;
        byId("problem").remove();
      }
    });
    element.addEventListener("click", (event) => event.target.dataset.step && step(event.target));
    // A wrong value in a closed section could not be pointed at.
    element.addEventListener("invalid", (event) => event.target.closest("details")?.setAttribute("open", ""), true);
    // Enter in a field must not set a rig moving.
    element.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && event.target.matches("input, select")) event.preventDefault();
    });
    element.addEventListener("submit", async (event) => {
      event.preventDefault();
      this.#starting = byId("start").disabled = true;
      await command("start", startRequest(byId("start-form")));
      this.#starting = false;
    });
  }

  async reload() {
    const query = new URLSearchParams(new FormData(byId("choices")));
    const asked = ++this.#asked;
    this.allowStart(false); // the form still describes the last choice
    history.replaceState(null, "", `?${query}`);
    if (await refill(this.element, `${this.url}?${query}`, () => asked === this.#asked)) this.#shown = asked;
    else setTimeout(() => asked === this.#asked && this.reload(), 2000);
  }

  allowStart(ready) {
    const start = byId("start");
    const current = this.#shown === this.#asked;
    if (start) start.disabled = !ready || !current || this.#starting || "blocked" in start.dataset;
  }
}
