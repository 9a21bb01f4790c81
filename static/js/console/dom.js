// Small helpers. They leave an element alone if nothing changes, since they run for every frame.
export const byId = (id) => document.getElementById(id);

export function write(element, text) {
  if (element && element.textContent !== text) element.textContent = text;
}

export function show(element, shown) {
  if (element && element.hidden === Boolean(shown)) element.hidden = !shown;
}

/** Show the words, or hide the element if there are none. */
export function say(element, words) {
  write(element, words);
  show(element, words);
}

export const sentence = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");

export function clock(seconds) {
  return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
}

/** The values of a form's fields whose names start with the prefix, typed as JSON wants them. */
export function valuesOf(form, prefix, only = () => true) {
  const fields = [...form.elements].filter((field) => field.name?.startsWith(prefix) && only(field));
  return Object.fromEntries(fields.map((field) => [field.name.slice(prefix.length), valueOf(field)]));
}

function valueOf(field) {
  if (field.type === "checkbox") return field.checked;
  if (field.value === "") return null;
  return field.type === "number" ? field.valueAsNumber : field.value;
}

/** Move the field beside a + or − button by one step, within its limits. Returns the field. */
export function step(button) {
  const field = button.parentElement.querySelector("input");
  const wanted = (field.valueAsNumber || 0) + Number(button.dataset.step);
  const within = Math.min(Math.max(wanted, field.min || -Infinity), field.max || Infinity);
  field.value = Number(within.toFixed(3));
  return field;
}
