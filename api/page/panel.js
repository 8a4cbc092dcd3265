// A part of the answers that waits for the service. It shows progress, then its content or an error with a retry.

import { onProblem } from "./api.js";
import { button, element, fill } from "./dom.js";
import { showProgress } from "./progress.js";
import { problemInWords } from "./wording.js";

/** `load` gets a `signal` and a `report` for its job, and gives the content. */
export function loadInto(panel, words, signal, load) {
  const meter = element("progress", [], { ariaLabel: words });
  const note = element("p.hint", words);
  const report = (job) => {
    note.textContent = job.status === "queued" ? "Waiting for its turn…" : words;
    showProgress(meter, job);
  };
  const retry = () => {
    panel.closest("section").querySelector("h2").focus({ preventScroll: true });
    loadInto(panel, words, signal, load);
  };
  fill(panel, [note, meter]);
  return load({ signal, report }).then(
    (content) => signal.aborted || fill(panel, content),
    onProblem(signal, (problem) => fill(panel, [element("p.error", problemInWords(problem), { role: "alert" }), button("button", "Try again", retry)])),
  );
}
