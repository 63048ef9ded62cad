// The page's line to the console: orders go out as requests, and the state comes in over a socket.

import { byId } from "./dom.js";

const RETRY_MS = 1000;
const NOTICE_MS = 9000;

export const page = crypto.randomUUID();
export const state = {};
const watchers = [];
let socket;
let noticeTimer;

// `show` is called whenever one of these parts of the state has changed.
export function watch(parts, show) {
  watchers.push([parts, show]);
}

export function connect() {
  socket = new WebSocket(new URL(`state?page=${page}`, document.baseURI).href.replace("http", "ws"));
  socket.onmessage = ({ data }) => {
    const changed = JSON.parse(data);
    Object.assign(state, changed);
    byId("offline").hidden = true;
    for (const [parts, show] of watchers) if (parts.some((part) => part in changed)) show();
  };
  socket.onclose = () => {
    const busy = "The console does not answer, so Stop cannot reach the bench. Look at its terminal.";
    const text = job() ? busy : "The console has ended. You can close this page.";
    Object.assign(byId("offline"), { textContent: text, className: job() ? "alarm" : "alarm calm", hidden: false });
    setTimeout(connect, RETRY_MS);
  };
}

// By both ways, since a request has to queue if the browser has others under way.
export function stop() {
  if (socket.readyState === WebSocket.OPEN) socket.send("stop");
  order("stop");
}

// It throws the console's own words.
export async function ask(what, details = {}) {
  const response = await fetch(what, { method: "POST", body: JSON.stringify(details) }).catch(() => {
    throw new Error("The console does not answer. Look at its terminal.");
  });
  const reply = await response.json();
  if (!response.ok) throw new Error(reply.error);
  return reply;
}

// It says whether the order was taken, and shows why not.
export async function order(what, details) {
  try {
    await ask(what, details);
    notice("");
    return true;
  } catch (error) {
    notice(error.message);
    return false;
  }
}

export function notice(text) {
  clearTimeout(noticeTimer);
  Object.assign(byId("notice"), { textContent: text, hidden: !text, onclick: () => notice("") });
  if (text) noticeTimer = setTimeout(notice, NOTICE_MS + 40 * text.length, "");
}

// The job that holds the bench, if any.
export function job() {
  return state.job && !["done", "stopped", "failed"].includes(state.job.status) ? state.job : null;
}

export const scanning = () => job()?.kind === "scan";

addEventListener("pagehide", () => socket.close()); // a browser may keep a page that is left, for its Back button
