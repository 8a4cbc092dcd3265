// Shows how far a job has come, and how far a service that has just started has come with compiling.

import { json, onProblem } from "./api.js";
import { button, byId, element, fill } from "./dom.js";
import { problemInWords } from "./wording.js";

const POLL_MILLISECONDS = 1500;
const [status, meter, cancel] = ["plan-status", "solving", "cancel"].map(byId);

/** Gives the function that is told how a job stands. */
export function reportWork(words) {
  const report = (job) => {
    const text = job.status === "queued" ? "Waiting for its turn…" : words;
    if (status.textContent !== text) status.textContent = byId("working-status").textContent = text;
    for (const each of [meter, byId("working-progress")]) showProgress(each, job);
  };
  const hadFocus = document.activeElement === document.body || byId("answers").contains(document.activeElement);
  setWorking(true);
  if (hadFocus) cancel.focus({ preventScroll: true }); // the button that was pressed is gone
  report({ status: "running" });
  return report;
}

export function stopWork(text) {
  status.textContent = text;
  setWorking(false);
}

function setWorking(working) {
  meter.hidden = cancel.hidden = !working;
  byId("solve").ariaDisabled = working ? "true" : null;
}

/** Shows progress in a panel, then its content or an error with a retry. `load` gets a `signal` and a `report`, and gives the content. */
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

function showProgress(progress, job) {
  if (job.progress) progress.value = job.progress;
  else progress.removeAttribute("value");
}

export async function watchWarmUp() {
  const { kernels } = await json("ready").catch(() => ({ kernels: byId("warm-up").hidden ? undefined : {} }));
  byId("warm-up").hidden = !kernels || Boolean(kernels.ready);
  if (byId("warm-up").hidden) return;
  if (kernels.total) {
    Object.assign(byId("warm-up-progress"), { max: kernels.total, value: kernels.done });
    byId("warm-up-step").textContent = `${kernels.done} of ${kernels.total} steps are done. Now: ${kernels.step}`;
  }
  setTimeout(watchWarmUp, POLL_MILLISECONDS);
}
