// What every view needs. Text only ever becomes a text node, and never markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// The API's messages put names in backticks.
const withCode = (message) => message.split("`").map((part, index) => (index % 2 ? make("code", {}, part) : part));

export const warnings = (notices) => notices.map((one) => make("p", { class: "warning" }, ...withCode(one.message)));

export const errorPlace = (id) => make("p", { class: "error", id: `${id}-error`, role: "alert" });

export function showError(id, error) {
  if (error.name === "AbortError") return;
  const [place, control] = [byId(`${id}-error`), byId(id)];
  place.replaceChildren(...withCode(error.message));
  place.closest("details")?.setAttribute("open", "");
  if (control?.matches("input, select, textarea")) control.setAttribute("aria-invalid", "true");
  control?.focus();
  place.scrollIntoView({ block: "nearest" });
}

export function clearErrors(within = document) {
  for (const place of within.querySelectorAll(".error")) place.replaceChildren();
  for (const control of within.querySelectorAll("[aria-invalid]")) control.removeAttribute("aria-invalid");
}

// A second press while the first is at work does nothing. The button stays enabled, so that it keeps the focus.
export async function whileBusy(element, work) {
  if (element.ariaBusy) return;
  element.ariaBusy = "true";
  try {
    await work();
  } finally {
    element.ariaBusy = null;
  }
}

export function onSubmit(form, work) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    whileBusy(form, () => {
      clearErrors(form);
      return work();
    });
  });
}

export function fillSelect(select, values, none) {
  const before = select.value;
  select.replaceChildren(...(none === undefined ? [] : [new Option(none, "")]));
  for (const value of values) select.append(new Option(value, value));
  if (values.includes(before)) select.value = before;
}

export const count = (number) => number.toLocaleString("en-US");

// With four significant digits, or all of a whole part, or as many as show two of a `width`.
export function figure(value, width = Infinity) {
  if (value === null) return "–";
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-6)) return value.toExponential(3);
  const digitsOf = (number) => Math.floor(Math.log10(number)) + 1;
  const digits = Math.max(4, digitsOf(size), size && width > 0 ? digitsOf(size) - digitsOf(width) + 2 : 0);
  return (value || 0).toLocaleString("en-US", { maximumSignificantDigits: Math.min(digits, 15) });
}

export const downloadLink = (blob, name, text) => make("a", { href: URL.createObjectURL(blob), download: name }, text);
