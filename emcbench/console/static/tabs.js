// Which of the three tabs is shown. It stands in the address, so a reload keeps it.

import { byId, choice, fill } from "./dom.js";
import { job, state, watch } from "./link.js";

const TABS = [
  ["scan", "Scan"],
  ["run", "Run"],
  ["results", "Results"],
];
const openers = [];
let shown = null;

export function whenOpened(name, refresh) {
  openers.push([name, refresh]);
}

export const isOpen = (name) => shown === name;

export function openTab(name) {
  shown = name;
  history.replaceState(null, "", `${location.origin}${location.pathname}${location.search}#${name}`);
  fill(byId("tabs"), state.bench.folder !== null && choice(TABS, name, openTab));
  for (const [own] of TABS) byId(own).hidden = own !== name;
  for (const [own, refresh] of openers) if (own === name) refresh();
}

watch(["bench"], () => {
  const named = TABS.find(([name]) => `#${name}` === location.hash)?.[0];
  if (state.bench.folder === null) openTab("run");
  else openTab(named ?? job()?.kind ?? (state.bench.measures ? "scan" : "results"));
});
