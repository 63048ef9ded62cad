// A request to the operator, as large as the screen allows, so that it can be read from the chamber's door.

import { byId, el, fill, onSubmit } from "./dom.js";
import { job, order, watch } from "./link.js";

const DEAF_MS = 600; // a double click, or a key that is held down, must not answer the next prompt too
const [form, text, remark, done] = ["prompt", "prompt-text", "prompt-remark", "prompt-done"].map(byId);
const answers = { yes: byId("prompt-yes"), no: byId("prompt-no") };
const buttons = [done, ...Object.values(answers)];
let shown = null;

function show() {
  const question = job()?.status === "asking" && !job().question.review ? job().question : null;
  form.hidden = !question;
  if (!question || question.number === shown) return;
  [shown, remark.value] = [question.number, ""];
  for (const button of buttons) [button.disabled, button.hidden] = [true, (button === done) === question.yes_or_no];
  fill(text, paragraphs(question.prompt));
  remark.style.visibility = job().kind === "run" && !question.yes_or_no ? "" : "hidden";
  fit();
  chime();
  setTimeout(() => {
    for (const button of buttons) button.disabled = shown !== question.number || button.hidden;
    done.focus();
  }, DEAF_MS);
}

// The first sentence says what to do, so it is the largest.
function paragraphs(prompt) {
  const [first, ...lines] = prompt.split("\n").map((line) => line.trim());
  const [, what, rest] = lines.length ? ["", first, ""] : first.match(/^(.*?[.!?](?= [A-Z])|.*)(.*)$/);
  const line = (words) => el("p", { class: /^\d+\. /.test(words) && "item" }, words);
  return [el("h1", {}, what), [rest.trim(), ...lines].filter(Boolean).map(line)];
}

function fit() {
  for (let size = innerHeight / 7; size >= 18; size *= 0.92) {
    text.style.fontSize = `${size}px`;
    if (text.scrollHeight <= text.clientHeight) return;
  }
}

function chime() {
  if (!navigator.userActivation?.hasBeenActive) return; // browsers allow no sound before that
  const sound = new AudioContext();
  const [tone, volume] = [new OscillatorNode(sound, { frequency: 880 }), new GainNode(sound, { gain: 0.15 })];
  volume.gain.setTargetAtTime(0, sound.currentTime + 0.1, 0.08);
  tone.connect(volume).connect(sound.destination);
  tone.onended = () => sound.close();
  tone.start();
  tone.stop(sound.currentTime + 0.6);
}

form.onkeydown = (event) => !(event.repeat && event.key === "Enter");
onSubmit(form, () => done.disabled || order("answer", { question: shown, remark: remark.value }));
for (const [word, button] of Object.entries(answers)) button.onclick = () => order("answer", { question: shown, remark: word });
addEventListener("resize", fit);
watch(["job"], show);
