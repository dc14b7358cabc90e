// The form that tries one row on a model.

import { call } from "./api.js";
import { byId, errorPlace, figure, fillSelect, make, onSubmit, showError, warnings } from "./dom.js";
import { leftSide } from "./formulas.js";

// More levels than this are typed, with suggestions.
const MOST_LISTED = 200;
const SCALES = { logit: "log odds", log: "log scale", probit: "probit scale", cloglog: "cloglog scale" };

let [path, response, inputs, family] = [null, "", [], null];

export function showRowForm(modelPath, formula, itsInputs, itsFamily) {
  [path, response, inputs, family] = [modelPath, leftSide(formula), itsInputs, itsFamily];
  byId("row-fields").replaceChildren(...inputs.map(fieldOf));
  byId("interval").value = family.name === "binomial" ? "confidence" : "prediction";
  byId("prediction").replaceChildren();
}

// As the form has it now. A number goes as one if that loses nothing, and the API reads whatever else was typed.
export function request() {
  const values = inputs.map(({ name, type, levels }, index) => {
    const text = byId(`input-${index}`).value.trim();
    const isNumber = type === "number" && !levels && String(Number(text)) === text && Number.isFinite(Number(text));
    return [name, isNumber ? Number(text) : text || null];
  });
  return { rows: [Object.fromEntries(values)], interval: byId("interval").value };
}

function fieldOf({ name, type, levels, example }, index) {
  const id = `input-${index}`;
  const isListed = levels && levels.length <= MOST_LISTED && levels.includes(example);
  const control = make(isListed ? "select" : "input", { id, "aria-describedby": `${id}-error`, autocomplete: "off" });
  const extras = [];
  if (isListed) {
    fillSelect(control, levels);
  } else if (levels) {
    control.setAttribute("list", `${id}-levels`);
    extras.push(make("datalist", { id: `${id}-levels` }, ...levels.map((level) => new Option(level))));
  } else if (type === "datetime") {
    control.placeholder = "YYYY-MM-DD hh:mm";
  }
  control.value = example ?? "";
  return make("div", { class: "field" }, make("label", { for: id }, name), control, ...extras, errorPlace(id));
}

// A result belongs to the row that it was asked for.
byId("row-form").addEventListener("input", () => byId("prediction").replaceChildren());

onSubmit(byId("row-form"), async () => {
  const asked = path;
  try {
    const [found, linked] = await Promise.all(
      [{ ...request(), terms: true }, { rows: request().rows, scale: "link" }].map((one) =>
        call("POST", `${path}/predict`, one),
      ),
    );
    if (asked !== path) return;
    byId("prediction").replaceChildren(...resultOf(found, linked.predictions[0]));
    byId("prediction").firstChild.scrollIntoView({ block: "nearest" });
  } catch (error) {
    const index = inputs.findIndex((one) => one.name === error.column);
    byId("prediction").replaceChildren();
    showError(index < 0 ? "predict" : `input-${index}`, error);
  }
});

function resultOf(found, onLinkScale) {
  const { predictions: [value], lower: [lower], upper: [upper], terms, intercept, warnings: notices } = found;
  if (value === null) return [make("p", { class: "result" }, "No prediction"), ...warnings(notices)];
  const subject = family.name === "binomial" ? `The probability of ${family.positive ?? response}` : response;
  const parts = Object.entries(terms).map(([label, [part]]) => [label, part]);
  const offset = parts.reduce((rest, [, part]) => rest - part, onLinkScale - intercept);
  if (Math.abs(offset) > 1e-9 * (Math.abs(onLinkScale) + Math.abs(intercept) + 1)) parts.push(["offset", offset]);
  parts.sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  const largest = Math.abs(parts[0]?.[1]) || 1;
  // To the largest part's fourth digit.
  const unit = 10 ** (Math.floor(Math.log10(largest)) - 3);
  const breakable = (label) => label.split(/(?<=:)/).flatMap((name) => [name, make("wbr")]);
  const cell = (kind, ...children) => make("td", { class: kind }, ...children);
  const line = (label, text, ...bar) =>
    make("tr", {}, cell("text", ...breakable(label)), cell("", text), cell("bar", ...bar));
  const lines = parts.map(([label, part]) => {
    const bar = make("div", { class: part < 0 ? "negative" : "" });
    bar.style.width = `${(100 * Math.abs(part)) / largest}%`;
    const rounded = Math.round(part / unit) * unit;
    return line(label, (rounded > 0 ? "+" : "") + figure(rounded), bar);
  });
  const told = (number) => figure(number, upper - lower);
  const scale = SCALES[family.link];
  const head = make("tr", {}, make("th", { class: "text" }, "term"), make("th", {}, scale ?? "part"), make("td"));
  return [
    make("p", { class: "subject" }, subject),
    make("p", { class: "result" }, told(value)),
    make("p", {}, `95% interval: ${told(lower)} to ${told(upper)}`),
    ...warnings(notices),
    make("table", { class: "parts" }, head, line("intercept", figure(intercept)), ...lines),
  ];
}
