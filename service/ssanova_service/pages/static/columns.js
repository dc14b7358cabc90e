// The table of a dataset's columns: what each holds, its type, and whether it is a predictor.

import { byId, count, errorPlace, figure, fillSelect, make, showError, warnings } from "./dom.js";
import { hasFile, retype } from "./upload.js";

const TYPES = ["number", "category", "boolean", "datetime"];
const SETTLE_MS = 400;
const NAMED_AS_ID = /(^|[\W_])(id|ID|Id)$|[a-z]I[dD]$/;

let columns = [];

byId("use-all").addEventListener("change", ({ target }) => {
  columns.forEach((_, index) => (byId(`use-${index}`).checked = target.checked));
});

export const ticked = () => columns.filter((_, index) => byId(`use-${index}`).checked).map((one) => one.name);

export const isCorrecting = () => columns.some((one, index) => byId(`type-${index}`).value !== one.type);

// The id of a column's row, for an error.
export function placeOf(name) {
  const index = columns.findIndex((one) => one.name === name);
  return index < 0 ? null : `type-${index}`;
}

// `roles` maps the names of the columns that cannot be predictors to what they are instead.
export function showRoles(roles) {
  columns.forEach(({ name }, index) => {
    byId(`use-${index}`).hidden = roles.has(name);
    byId(`role-${index}`).textContent = roles.has(name) ? ` (${roles.get(name)})` : "";
  });
}

// With `isAgain`, a column whose type stays keeps its tick.
export function showColumns(dataset, isAgain) {
  const before = new Map(columns.map((one, index) => [`${one.type} ${one.name}`, byId(`use-${index}`).checked]));
  const focused = document.activeElement.id;
  columns = dataset.columns;
  const rows = columns.flatMap((column, index) => {
    const isUsed = (isAgain ? before.get(`${column.type} ${column.name}`) : null) ?? !whyNot(column, dataset.n_rows);
    return rowsOf(dataset, column, index, isUsed);
  });
  byId("columns").replaceChildren(...rows);
  byId("use-all").checked = true;
  const names = new Set(columns.map((one) => one.name));
  byId("dataset-warnings").replaceChildren(...warnings(dataset.warnings.filter((one) => !names.has(one.column))));
  byId("types-hint").textContent = hasFile(dataset.id) ? "" : "To correct a type, drop the file again.";
  if (isAgain) byId(focused)?.focus();
}

function rowsOf(dataset, column, index, isUsed) {
  const id = `type-${index}`;
  const tick = make("input", { type: "checkbox", id: `use-${index}` });
  const type = make("select", { id, "aria-label": `Type of ${column.name}`, "aria-describedby": `${id}-error` });
  fillSelect(type, TYPES);
  Object.assign(type, { value: column.type, disabled: !hasFile(dataset.id) });
  tick.checked = isUsed;
  type.addEventListener("change", async () => {
    const asked = type.value;
    // The arrow keys pass through other types on their way.
    await new Promise((resolve) => setTimeout(resolve, SETTLE_MS));
    if (type.value !== asked || asked === column.type) return;
    try {
      await retype(column.name, asked);
    } catch (error) {
      if (type.value === asked) type.value = column.type;
      showError(id, error);
    }
  });
  const role = make("span", { id: `role-${index}`, class: "hint" });
  const notes = warnings(dataset.warnings.filter((one) => one.column === column.name));
  const values = [valuesOf(column), whyNot(column, dataset.n_rows)].filter(Boolean).join(". ");
  return [
    make(
      "tr",
      {},
      make("td", { class: "text" }, make("label", {}, tick, " ", column.name, role)),
      make("td", {}, type),
      make("td", { class: "text values" }, values),
      make("td", { class: "values missing" }, column.n_missing ? count(column.n_missing) : ""),
    ),
    make("tr", { class: "notes" }, make("td", { colspan: 4, class: "text" }, ...notes, errorPlace(id))),
  ];
}

function valuesOf({ type, min, max, n_levels: levelCount, levels }) {
  if (type === "category") {
    const some = levels.slice(0, 4).map((one) => (one.length > 30 ? `${one.slice(0, 30)}…` : one));
    const size = `${levelCount === null ? "Over 100,000" : count(levelCount)} level${levelCount === 1 ? "" : "s"}`;
    return some.length ? `${size}: ${some.join(", ")}${levels.length > 4 ? ", …" : ""}` : size;
  }
  if (type === "boolean") return "true or false";
  if (min === null) return "";
  return type === "datetime" ? `${min.slice(0, 10)} to ${max.slice(0, 10)}` : `${figure(min)} to ${figure(max)}`;
}

// Why a column is no predictor unless the user says so.
function whyNot(column, rows) {
  const given = rows - column.n_missing;
  const distinct = column.type === "category" ? column.n_levels : column.n_distinct;
  if (!given) return "Empty";
  if (distinct === 1 && !column.n_missing) return "Constant";
  if (column.name.includes("`")) return "A formula cannot hold a name with a backtick";
  const isCrowded = distinct === null || (distinct >= 10 && distinct > (2 / 3) * given);
  const isText = column.type === "category" && (distinct !== null || given < 150_000);
  const isNamed = column.type === "number" && NAMED_AS_ID.test(column.name);
  return isCrowded && (isText || isNamed) ? "Looks like an identifier" : "";
}
