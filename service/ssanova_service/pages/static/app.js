// The address's fragment says what is shown: nothing for the first page, or `dataset=ID`, `fit=ID` or `model=ID`.

import { showDataset } from "./dataset.js";
import { clearErrors, showError } from "./dom.js";
import { showFit, watchListed } from "./fit.js";
import { showModel } from "./model.js";

const VIEWS = { dataset: showDataset, fit: showFit, model: showModel };
const main = document.querySelector("main");

let current = null;

async function route() {
  const [, view = "home", id] = /^#(dataset|fit|model)=(\w[\w.-]*)$/.exec(location.hash) ?? [];
  // The first page's lists came with it, and are old by now.
  if (view === "home" && current) return location.reload();
  current?.abort();
  const { signal } = (current = new AbortController());
  clearErrors();
  try {
    await (view === "home" ? watchListed(signal) : VIEWS[view](id, signal));
  } catch (error) {
    if (signal.aborted) return;
    main.dataset.view = "error";
    for (const part of main.querySelectorAll("[data-views]")) part.hidden = true;
    return showError("page", error);
  }
  if (view !== main.dataset.view) {
    main.dataset.view = view;
    for (const part of main.querySelectorAll("[data-views]")) part.hidden = !part.dataset.views.includes(view);
    if (view !== "home") main.querySelector("[data-views]:not([hidden]) h1").focus();
    scrollTo(0, 0);
  }
  const title = main.querySelector("[data-views]:not([hidden]) h1").textContent;
  document.title = view === "home" ? "ssanova" : `${title} – ssanova`;
  window.dispatchEvent(new Event("shown"));
}

window.addEventListener("hashchange", route);
route();
