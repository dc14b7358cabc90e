// A file becomes a dataset. To read it in another way, it is sent again.

import { reply } from "./api.js";
import { byId, clearErrors, onSubmit, showError } from "./dom.js";
import { Drop } from "./drop.js";

const OPTIONS = ["delimiter", "decimal", "day_first", "header_row", "encoding", "sheet", "na_values"];

// The last file, its corrected types, its dataset's id if it has one, and whether a fit has used that.
let last = null;

const drop = new Drop("file", (file) => {
  if (last?.datasetId) byId("reading-form").reset();
  last = { file, types: new Map(), datasetId: null, isUsed: false };
  byId("read-again").disabled = false;
  return read();
});
onSubmit(byId("reading-form"), read);

export const hasFile = (datasetId) => last?.datasetId === datasetId;

// Whether the dataset is an earlier one's file, read again.
export const isAgain = (datasetId, earlierId) => hasFile(datasetId) && last.earlierId === earlierId;

export function keep(datasetId) {
  if (hasFile(datasetId)) last.isUsed = true;
}

export const retype = (name, type) => send(new Map(last.types).set(name, type));

async function read() {
  try {
    await send(last.types);
  } catch (error) {
    const named = OPTIONS.find((name) => byId(name).value && error.message.includes(name));
    if (OPTIONS.some((name) => error.message.includes(name))) byId("reading").open = true;
    showError(named ?? "file", error);
  }
}

async function send(types) {
  const [upload, query] = [last, new URLSearchParams({ name: last.file.name.slice(0, 255) })];
  for (const name of OPTIONS) {
    const text = byId(name).value;
    const values = name === "na_values" ? text.split(";").map((one) => one.trim()) : [text];
    for (const value of values.filter(Boolean)) query.append(name, value);
  }
  for (const [name, type] of types) query.append("types", `${name}:${type}`);
  clearErrors();
  const { body } = await drop.send(`v1/datasets?${query}`, upload.file, "Reading");
  const [{ id }, earlierId] = [JSON.parse(await body.text()), upload.datasetId];
  // If this fails, one more dataset stays in the list.
  if (earlierId && !upload.isUsed) reply("DELETE", `v1/datasets/${earlierId}`).catch(() => {});
  Object.assign(upload, { types, datasetId: id, earlierId, isUsed: false });
  location[earlierId ? "replace" : "assign"](`#dataset=${id}`);
}
