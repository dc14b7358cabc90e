// Calls to the public API. Where keys are on, the browser has asked for one, and sends it by itself.

// Without any name and password that the page's own address holds, which a request may not have.
export const root = new URL(".", location.origin + location.pathname).href;

const NO_ANSWER = { code: "no_answer", detail: "The service does not answer. Check the connection, and try again." };

export class Problem extends Error {
  constructor({ code, detail, column }, status = 0) {
    super(detail);
    Object.assign(this, { code, column, status });
  }
}

async function problemOf(status, body) {
  try {
    const problem = JSON.parse(await body.text());
    if (problem.detail) return new Problem(problem, status);
  } catch {
    // A proxy has pages of its own for its errors.
  }
  const cause = status === 413 ? "A proxy refused the file as too large" : "The request failed";
  return new Problem({ code: "unknown", detail: `${cause} (HTTP ${status}).` }, status);
}

export async function reply(method, path, json, signal) {
  const request = { method, signal };
  if (json) Object.assign(request, { body: JSON.stringify(json), headers: { "Content-Type": "application/json" } });
  const response = await fetch(root + path, request).catch((error) => {
    throw signal?.aborted ? error : new Problem(NO_ANSWER);
  });
  if (!response.ok) throw await problemOf(response.status, response);
  return response;
}

export async function call(...request) {
  return (await reply(...request)).json();
}

// `fetch` tells nothing of an upload's progress. The result has the reply's `body` as a Blob, and its `header`s.
export function sendFile(path, file, { accept = "application/json", onProgress, signal }) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", root + path);
    request.setRequestHeader("Accept", accept);
    request.setRequestHeader("Content-Type", "application/octet-stream");
    request.responseType = "blob";
    request.upload.onprogress = (event) => onProgress(event.loaded / (event.total || 1));
    request.onerror = () => reject(new Problem(NO_ANSWER));
    request.onabort = () => reject(signal.reason);
    request.onload = async () => {
      if (request.status >= 400) reject(await problemOf(request.status, request.response));
      else resolve({ body: request.response, header: (name) => request.getResponseHeader(name) });
    };
    signal.addEventListener("abort", () => request.abort());
    request.send(file);
  });
}
