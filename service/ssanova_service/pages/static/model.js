// A model's report, and beside it the ways to use it.

import { call, reply, root } from "./api.js";
import { byId, clearErrors, downloadLink, make, onSubmit, showError, warnings, whileBusy } from "./dom.js";
import { Drop } from "./drop.js";
import { request, showRowForm } from "./row.js";

const EXPORTS = { report: ["report", "html"], ssanova: ["export", "ssanova"], onnx: ["export?format=onnx", "onnx"] };

let model = null;

const path = () => `v1/models/${model.id}`;
const shortName = () => model.aliases.at(-1) ?? model.id;

export async function showModel(ref, signal) {
  const [found, { inputs }, { family }] = await Promise.all(
    ["", "/inputs", "/diagnostics"].map((part) => call("GET", `v1/models/${ref}${part}`, null, signal)),
  );
  model = found;
  rows.cancel();
  byId("model-title").textContent = `The model ${model.formula.slice(0, 120)}`;
  byId("model-id").textContent = model.id;
  Object.assign(byId("refit"), { href: `#dataset=${model.dataset_id}`, hidden: !model.dataset_id });
  for (const id of ["predictions", "copied"]) byId(id).replaceChildren();
  // On a narrow screen the report comes after these, and should be in sight.
  byId("try").open = matchMedia("(min-width: 900px)").matches;
  showRowForm(path(), model.formula, inputs, family);
  showAliases();
  showReport();
}

function showReport() {
  const frame = make("iframe", { title: "The report", src: `${root}${path()}/report`, sandbox: "allow-same-origin" });
  byId("report-status").textContent = "Drawing the report…";
  frame.addEventListener("load", () => {
    const { body, documentElement } = frame.contentDocument;
    byId("report-status").textContent = "";
    body.style.padding = "0";
    documentElement.style.overflow = "hidden";
    new ResizeObserver(() => (frame.style.height = `${documentElement.offsetHeight}px`)).observe(body);
    frame.style.height = `${documentElement.offsetHeight}px`;
  });
  byId("report").replaceChildren(frame);
}

function showAliases() {
  byId("aliases").textContent = model.aliases.length ? `It answers to ${model.aliases.join(", ")}.` : "";
  showCall();
}

function showCall() {
  const inQuotes = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const needsKey = document.querySelector("main").dataset.needsKey === "true";
  byId("curl").textContent = [
    `curl ${inQuotes(`${root}v1/models/${shortName()}/predict`)}`,
    ...(needsKey ? ['-H "Authorization: Bearer $KEY"'] : []),
    "-H 'Content-Type: application/json'",
    `-d ${inQuotes(JSON.stringify(request()))}`,
  ].join(" \\\n  ");
}

byId("row-form").addEventListener("input", showCall);

// The clipboard is there only on HTTPS and on localhost.
byId("copy").addEventListener("click", async () => {
  getSelection().selectAllChildren(byId("curl"));
  try {
    await navigator.clipboard.writeText(byId("curl").textContent);
    byId("copied").textContent = "Copied.";
  } catch {
    byId("copied").textContent = "It is selected: press Ctrl+C.";
  }
});

onSubmit(byId("alias-form"), async () => {
  const name = byId("alias").value.trim();
  // A URL would lose a name of dots, and so reach another route.
  if (/^\.*$/.test(name) || name.includes("/")) return showError("alias", new Error("Type a name, such as `prices`."));
  const address = `v1/aliases/${encodeURIComponent(name)}`;
  try {
    const now = await call("GET", address).catch(() => null);
    const question = `"${name}" points to another model. Apps that call it will get this one. Move it?`;
    if (now && now.model_id !== model.id && !confirm(question)) return;
    await call("PUT", address, { model_id: model.id });
    model.aliases = [...model.aliases.filter((one) => one !== name), name];
    showAliases();
  } catch (error) {
    showError("alias", error);
  }
});

const rows = new Drop("rows", async (file) => {
  const query = new URLSearchParams({ unseen: byId("unseen").checked ? "mean" : "error" });
  if (byId("file-interval").value) query.set("interval", byId("file-interval").value);
  if (byId("rows-sheet").value) query.set("sheet", byId("rows-sheet").value);
  clearErrors(byId("predict-file"));
  byId("predictions").replaceChildren();
  try {
    const { body, header } = await rows.send(`${path()}/predict?${query}`, file, "Predicting", "text/csv");
    const name = `${file.name.replace(/\.[^.]*$/, "")}-predictions.csv`;
    const link = downloadLink(body, name, `Download ${name}`);
    byId("predictions").replaceChildren(make("p", {}, link), ...warnings(JSON.parse(header("Ssanova-Warnings"))));
    link.focus();
  } catch (error) {
    showError("rows", error);
  }
});

async function download(kind) {
  const [route, ending] = EXPORTS[kind];
  const name = `${shortName()}.${ending}`;
  clearErrors(byId("exports"));
  try {
    downloadLink(await (await reply("GET", `${path()}/${route}`)).blob(), name, "").click();
  } catch (error) {
    showError(`export-${kind}`, error);
  }
}

for (const kind of Object.keys(EXPORTS)) {
  byId(`export-${kind}`).addEventListener("click", ({ target }) => whileBusy(target, () => download(kind)));
}
