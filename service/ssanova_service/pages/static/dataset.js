// A dataset, and the form that asks for a fit of it.

import { call } from "./api.js";
import { isCorrecting, placeOf, showColumns, showRoles, ticked } from "./columns.js";
import { byId, count, fillSelect, onSubmit, showError } from "./dom.js";
import { LEFT_SIDE, leftSide, quoted } from "./formulas.js";
import { suggestion } from "./families.js";
import { isAgain, isSending, keep } from "./upload.js";

const form = byId("fit-form");
const OF_THE_FAMILY = ["invalid_response", "unsupported_combination"];

let dataset = null;
// Until the user types in it, the formula follows the response and the ticks.
let isTyped = false;

const columnOf = (name) => dataset.columns.find((one) => one.name === name);

export async function showDataset(id, signal) {
  if (dataset?.id === id) return;
  const found = await call("GET", `v1/datasets/${id}`, null, signal);
  const [again, typeBefore] = [isAgain(id, dataset?.id), dataset && columnOf(byId("response").value)?.type];
  dataset = found;
  byId("dataset-name").textContent = dataset.name ?? dataset.source ?? dataset.id;
  byId("dataset-size").textContent = `${count(dataset.n_rows)} rows and ${count(dataset.columns.length)} columns`;
  for (const name of ["delimiter", "header_row", "encoding", "sheet"]) {
    byId(name).placeholder = String(dataset.parse[name] ?? "").replace("\t", "tab");
  }
  showColumns(dataset, again);
  const names = (types) => dataset.columns.filter((one) => types.includes(one.type)).map((one) => one.name);
  fillSelect(byId("response"), names(["number", "boolean", "category"]), "Pick a column");
  for (const role of ["weights", "offset"]) fillSelect(byId(role), names(["number"]), "none");
  if (!again) {
    form.reset();
    isTyped = false;
  }
  if (!again || columnOf(byId("response").value)?.type !== typeBefore) suggestFamily();
  update();
}

// Whether the form is that of the fit's dataset, and so can show its error.
export const isFormOf = (datasetId) => dataset?.id === datasetId;

export function showFitError(error) {
  const column = error.column ?? /`([^`]*)`/.exec(error.message)?.[1];
  const role = ["weights", "offset"].find((one) => byId(one).value === column);
  const isOfResponse = column === byId("response").value;
  let place = byId("by-formula").checked ? "formula" : (placeOf(column) ?? "fit");
  if (OF_THE_FAMILY.includes(error.code) || (error.code === "not_numeric" && isOfResponse)) place = "family";
  else if (role) place = role;
  else if (error.status !== 422) place = "fit";
  showError(place, error);
}

function suggestFamily() {
  const column = columnOf(byId("response").value);
  const [family, hint] = column ? suggestion(column) : ["gaussian", ""];
  const levels = column?.n_levels === 2 ? column.levels : [];
  byId("family").value = family;
  byId("family-hint").textContent = hint;
  fillSelect(byId("positive"), levels);
  byId("positive").value = levels.at(-1) ?? "";
}

function update() {
  const chosen = ["offset", "weights", "response"].filter((role) => byId(role).value);
  const roles = new Map(chosen.map((role) => [byId(role).value, role]));
  showRoles(roles);
  byId("positive-field").hidden = byId("family").value !== "binomial" || !byId("positive").length;
  byId("formula-field").hidden = !byId("by-formula").checked;
  const predictors = ticked().filter((name) => !roles.has(name));
  const formula = `${quoted(byId("response").value || "y")} ~ ${predictors.map(quoted).join(" + ") || 1}`;
  if (!isTyped) byId("formula").value = formula;
  return formula;
}

byId("response").addEventListener("change", () => {
  const [formula, response] = [byId("formula"), byId("response").value];
  if (response) formula.value = formula.value.replace(LEFT_SIDE, () => `${quoted(response)} ~`);
  suggestFamily();
});
// The response follows the formula. One that is computed, such as log(y), is no column.
byId("formula").addEventListener("input", () => {
  const [response, name] = [byId("response"), leftSide(byId("formula").value)];
  const picked = [...response.options].some((one) => one.value === name) ? name : "";
  isTyped = true;
  if (name === null || picked === response.value) return;
  response.value = picked;
  suggestFamily();
  update();
});
byId("formula").addEventListener("keydown", (event) => {
  if (event.key === "Enter" && !event.shiftKey) {
    event.preventDefault();
    form.requestSubmit();
  }
});
form.closest(".beside").addEventListener("change", update);

onSubmit(form, async () => {
  const [bySearch, family] = [byId("by-search").checked, { name: byId("family").value }];
  if (!byId("response").value && !(isTyped && !bySearch)) {
    return showError("response", new Error("Pick the column to predict."));
  }
  if (isSending() || isCorrecting()) return showError("fit", new Error("Wait until the file has been read."));
  const formula = bySearch ? update() : byId("formula").value;
  if (!byId("positive-field").hidden) family.positive = byId("positive").value;
  const request = {
    dataset_id: dataset.id,
    formula,
    family,
    search: bySearch || byId("search-too").checked,
    missing: byId("missing").value,
    weights: byId("weights").value || null,
    offset: byId("offset").value || null,
  };
  try {
    const fit = await call("POST", "v1/fits", request);
    keep(dataset.id);
    location.assign(`#fit=${fit.id}`);
  } catch (error) {
    showFitError(error);
  }
});
