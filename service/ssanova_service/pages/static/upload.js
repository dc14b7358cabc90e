// A file becomes a dataset. To read it in another way, it is sent again.

import { reply } from "./api.js";
import { byId, clearErrors, onSubmit, showError } from "./dom.js";
import { Drop } from "./drop.js";

const OPTIONS = ["delimiter", "decimal", "day_first", "header_row", "encoding", "sheet", "na_values"];

// An upload has a `file`. Once that is read, it has the `options` and corrected `types` that it was read with, its
// `datasetId`, and whether a fit has used that. These are the last one that was chosen, and the last that was read.
let [chosen, shown] = [null, null];
// The types of a correction that is on its way.
let pending = null;
// Whether the form's options were typed after the last reading, and so are meant for the next.
let areOptionsNew = false;

const drop = new Drop("file", (file) => {
  if (!areOptionsNew) byId("reading-form").reset();
  chosen = { file, types: new Map() };
  byId("read-again").disabled = false;
  return read();
});
byId("reading-form").addEventListener("input", () => (areOptionsNew = true));
onSubmit(byId("reading-form"), read);

export const hasFile = (datasetId) => shown?.datasetId === datasetId;

// Whether the dataset is an earlier one's file, read again.
export const isAgain = (datasetId, earlierId) => hasFile(datasetId) && shown.earlierId === earlierId;

export const isSending = () => !byId("file-working").hidden;

export function keep(datasetId) {
  if (hasFile(datasetId)) shown.isUsed = true;
}

export async function retype(name, type) {
  const types = (pending = new Map(pending ?? shown.types).set(name, type));
  try {
    await send(shown, shown.options, types);
  } finally {
    if (pending === types) pending = null;
  }
}

async function read() {
  const [upload, options] = [chosen, new URLSearchParams()];
  for (const name of OPTIONS) {
    const text = byId(name).value;
    const values = name === "na_values" ? text.split(";").map((one) => one.trim()) : [text];
    for (const value of values.filter(Boolean)) options.append(name, value);
  }
  try {
    // Another sheet or delimiter gives other columns.
    await send(upload, options, upload.types).catch((error) => {
      if (error.code !== "unknown_column" || !upload.types.size) throw error;
      return send(upload, options, new Map());
    });
    areOptionsNew = false;
  } catch (error) {
    const named = OPTIONS.find((name) => byId(name).value && error.message.includes(name));
    if (OPTIONS.some((name) => error.message.includes(name))) byId("reading").open = true;
    showError(named ?? "file", error);
  }
}

async function send(upload, options, types) {
  const query = new URLSearchParams([["name", upload.file.name.slice(0, 255)], ...options]);
  for (const [name, type] of types) query.append("types", `${name}:${type}`);
  clearErrors();
  const { body } = await drop.send(`v1/datasets?${query}`, upload.file, "Reading");
  const [{ id }, earlierId] = [JSON.parse(await body.text()), upload.datasetId];
  // If this fails, one more dataset stays in the list.
  if (earlierId && !upload.isUsed) reply("DELETE", `v1/datasets/${earlierId}`).catch(() => {});
  chosen = shown = Object.assign(upload, { options, types, datasetId: id, earlierId, isUsed: false });
  location[earlierId ? "replace" : "assign"](`#dataset=${id}`);
}
