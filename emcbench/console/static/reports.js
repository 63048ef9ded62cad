// Links to a run's report, and the button that resumes it.

import { button, el } from "./dom.js";
import { job, notice, order, state } from "./link.js";
import { openTab } from "./tabs.js";

const SAVING_MS = 60000;
const FORMATS = { pdf: "PDF", docx: "Word", xlsx: "Excel", csv: "CSV" };

export function reportLinks(run) {
  const address = (keys) => `report?${new URLSearchParams({ run, ...keys })}`;
  const download = (format) =>
    button(FORMATS[format], () => save(address({ format }), `${run.split("/").at(-1)}.${format}`), {
      title: "Download the report",
    });
  return el(
    "div.reports",
    {},
    el(
      "a.button",
      { href: address({ format: "html" }), title: "Open the report", target: "_blank", rel: "noopener" },
      "Report",
    ),
    Object.keys(FORMATS).map(download),
  );
}

// A plain link could not say why a report cannot be made.
async function save(address, name) {
  document.body.classList.add("busy");
  try {
    const response = await fetch(address);
    if (!response.ok) throw new Error((await response.json()).error);
    const href = URL.createObjectURL(await response.blob());
    el("a", { href, download: name }).click();
    setTimeout(URL.revokeObjectURL, SAVING_MS, href);
  } catch (error) {
    notice(error.message);
  }
  document.body.classList.remove("busy");
}

export function resumeButton(run, overdue = false) {
  const resume = async () => (await order("resume", { run, allow_overdue: overdue })) && openTab("run");
  return state.bench.folder !== null && button("Resume", resume, { class: "primary", disabled: Boolean(job()) });
}
