// A place to drop or choose a file, with the progress of sending it.

import { sendFile } from "./api.js";
import { byId } from "./dom.js";

// A file that misses its place must not replace the page.
for (const kind of ["dragover", "drop"]) window.addEventListener(kind, (event) => event.preventDefault());

export class Drop {
  #id;
  #sending = null;

  constructor(id, onFile) {
    const [input, zone] = [byId(id), byId(`${id}-drop`)];
    this.#id = id;
    input.addEventListener("change", () => {
      const [file] = input.files;
      input.value = "";
      if (file) onFile(file);
    });
    zone.addEventListener("dragover", () => zone.classList.add("over"));
    zone.addEventListener("dragleave", () => zone.classList.remove("over"));
    zone.addEventListener("drop", ({ dataTransfer }) => {
      zone.classList.remove("over");
      if (dataTransfer.files.length) onFile(dataTransfer.files[0]);
    });
    byId(`${id}-working`).querySelector("button").addEventListener("click", () => {
      this.cancel();
      input.focus();
    });
  }

  cancel() {
    this.#sending?.abort();
  }

  // It ends any earlier sending. `then` says what the service does once it has the file.
  async send(path, file, then, accept) {
    const [working, status] = [byId(`${this.#id}-working`), byId(`${this.#id}-status`)];
    const bar = working.querySelector("progress");
    this.cancel();
    const sending = (this.#sending = new AbortController());
    const onProgress = (share) => {
      status.textContent = share < 1 ? `Sending ${file.name}` : `${then} ${file.name}`;
      if (share < 1) bar.value = share;
      else bar.removeAttribute("value");
    };
    onProgress(0);
    working.hidden = false;
    try {
      return await sendFile(path, file, { accept, onProgress, signal: sending.signal });
    } finally {
      if (this.#sending === sending) working.hidden = true;
    }
  }
}
