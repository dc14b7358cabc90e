// Watching a fit.

import { Problem, call } from "./api.js";
import { isFormOf, showFitError } from "./dataset.js";
import { byId, clearErrors, showError } from "./dom.js";

const PHASES = {
  queued: "Waiting for a free worker",
  waiting: "Waiting for the cluster or the data",
  search: "Searching for interactions and knots",
  scan: "Reading the rows",
  select: "Choosing the smoothing",
  pass: "Summing over all rows",
  solve: "Solving",
};
const RETRY_MS = 2000;

let fitId = null;

byId("cancel").addEventListener("click", () =>
  call("POST", `v1/fits/${fitId}/cancel`).catch((error) => error.code === "fit_ended" || showError("cancel", error)),
);

// Each of a fit's states until it ends. It outlasts a restart of the service.
async function* states(id, wait, signal, onOutage) {
  for (;;) {
    try {
      const fit = await call("GET", `v1/fits/${id}?wait=${wait}`, null, signal);
      yield fit;
      if (!["queued", "running"].includes(fit.status)) return;
    } catch (error) {
      if (signal.aborted || (error.status >= 400 && error.status < 500)) throw error;
      onOutage(error);
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

export async function showFit(id, signal) {
  const fit = await call("GET", `v1/fits/${id}`, null, signal);
  fitId = id;
  byId("fit-title").textContent = fit.options.search ? "Searching for the model" : "Fitting the model";
  byId("fit-formula").textContent = fit.formula;
  byId("fit-back").href = `#dataset=${fit.dataset_id}`;
  byId("fit-working").hidden = false;
  showProgress(fit);
  watch(id, signal).catch((error) => showError("cancel", error));
}

function showProgress({ progress: { phase, fraction } }) {
  const [status, text] = [byId("fit-status"), PHASES[phase] ?? phase];
  byId("fit-progress").value = fraction;
  if (status.textContent !== text) status.textContent = text;
}

async function watch(id, signal) {
  let fit;
  for await (fit of states(id, 0.4, signal, (error) => showError("cancel", error))) {
    clearErrors(byId("fit-title").parentElement);
    showProgress(fit);
  }
  if (fit.model_id) return location.replace(`#model=${fit.model_id}`);
  byId("fit-working").hidden = true;
  byId("fit-title").textContent = fit.error ? "The fit failed" : "The fit was cancelled";
  byId("fit-title").focus();
  if (!fit.error) return;
  const error = new Problem(fit.error, 422);
  if (!isFormOf(fit.dataset_id)) return showError("cancel", error);
  window.addEventListener("shown", () => showFitError(error), { once: true });
  location.replace(`#dataset=${fit.dataset_id}`);
}

// The rows of the first page's list. A browser has few connections to spare, so only the first ones are kept up.
export function watchListed(signal) {
  for (const row of [...document.querySelectorAll("[data-fit]")].slice(0, 3)) {
    (async () => {
      for await (const fit of states(row.dataset.fit, 2, signal, () => {})) {
        row.querySelector(".phase").textContent = fit.ended_at ? fit.status : fit.progress.phase;
        row.querySelector("progress").value = fit.progress.fraction;
      }
    })().catch((error) => showError("page", error));
  }
}
