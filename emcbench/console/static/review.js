// The engineer's say in a search: after the prescan on its candidates, and after the finals on their readings.

import { button, el, fill, onSubmit } from "./dom.js";
import { findingsTable } from "./findings.js";
import { job, notice, order } from "./link.js";
import { hertz } from "./words.js";

const WORDS = {
  add: (one) => `Add ${hertz(one.frequency)}`,
  drop: (one) => `Drop ${hertz(one.frequency)}`,
  move: (one) => `Move ${hertz(one.frequency)} to ${hertz(one.to)}`,
  ambient: (one) => `${hertz(one.frequency)} is ambient: ${one.text}`,
  again: (one) => `Measure ${hertz(one.frequency)} again`,
  polarization: (one) => `Measure ${one.text} again`,
};

export const reviewed = () => (job()?.status === "asking" ? job().question.review : null);

export class ReviewPanel {
  #asking = { deed: "add" }; // what the field is for
  #number = null;

  // `pick` marks a frequency in the chart.
  constructor(pick) {
    this.pick = pick;
    [this.head, this.rows, this.decisions, this.label, this.tools] = [
      el("div.row"),
      el("div.scroll"),
      el("div.decisions"),
      el("span"),
      el("span.row"),
    ];
    this.field = el("input", { "aria-label": "Frequency or reason" });
    const form = el("form.row", {}, this.label, this.field, this.tools);
    onSubmit(form, () => this.#enter());
    this.root = el("div.card.below.reviewing", { hidden: true }, this.head, this.rows, this.decisions, form);
  }

  // A click in the chart fills in the frequency.
  take(hz) {
    if (this.#asking.deed !== "ambient") this.field.value = hertz(hz, 7);
  }

  // What has been added is flagged in the chart.
  flags() {
    const added = (reviewed()?.decisions ?? []).filter(({ deed }) => ["add", "move"].includes(deed));
    return added.map((one) => [one.to || one.frequency, "Added", "tuned"]);
  }

  show() {
    const review = reviewed();
    this.root.hidden = !review;
    if (!review) return;
    if (this.#number !== (this.#number = job().question.number)) return this.#ask({ deed: "add" });
    const gone = (row) =>
      review.decisions.some((one) => ["drop", "move"].includes(one.deed) && one.frequency === row.frequency_hz);
    const risky = review.stage === "candidates" && review.rows.some((row) => gone(row) && row.verdict !== "pass");
    const warning = "A candidate that you drop or move could break the limit, so this test cannot pass.";
    fill(
      this.head,
      el("h3", {}, `Review the ${review.stage}`, review.place && el("small", {}, ` · ${review.place}`)),
      el("span.grow.near", {}, risky && warning),
      button("Go on", () => order("answer", { question: this.#number }), { class: "primary" }),
    );
    const rows = review.rows.map((row) => ({ ...row, struck: gone(row) }));
    const none = el("p.hint", {}, "Nothing comes near the limit. You can still add a frequency.");
    fill(this.rows, rows.length ? findingsTable(rows, this.pick, (row) => this.#deeds(review, row)) : none);
    fill(
      this.decisions,
      review.decisions.map((one) =>
        button(`${WORDS[one.deed](one)}  ×`, () => this.#decide(one, true), { title: "Take this back" }),
      ),
    );
    this.#showField(review);
  }

  #deeds({ stage }, { frequency_hz: frequency, struck }) {
    const deed = (label, act) =>
      button(label, (event) => (event.stopPropagation(), act()), {
        disabled: struck,
        "aria-label": `${label} ${hertz(frequency, 3)}`,
      });
    return el(
      "td.deeds",
      {},
      stage === "finals"
        ? deed("Again", () => this.#decide({ deed: "again", frequency }))
        : [
            deed("Drop", () => this.#decide({ deed: "drop", frequency })),
            deed("Move", () => this.#ask({ deed: "move", frequency })),
          ],
      deed("Ambient", () => this.#ask({ deed: "ambient", frequency })),
    );
  }

  #showField({ stage, polarizations }) {
    const { deed, frequency } = this.#asking;
    const clicking = "Click in the plot, or type a frequency such as 12.3 MHz";
    const [label, placeholder, verb] = {
      add: ["Another final at", clicking, "Add"],
      move: [`Move ${hertz(frequency)} to`, clicking, "Move it"],
      ambient: [
        `${hertz(frequency)} is ambient, because of`,
        "Such as FM broadcast. It is excused only if it is there with the EUT off too.",
        "Mark it",
      ],
    }[deed];
    this.field.placeholder = placeholder;
    fill(this.label, label);
    const again = (text) => button(`All ${text} again`, () => this.#decide({ deed: "polarization", text }));
    fill(
      this.tools,
      el("button", {}, verb),
      deed === "add"
        ? stage === "finals" && polarizations.map(again)
        : button("Cancel", () => this.#ask({ deed: "add" })),
    );
  }

  #ask(asking) {
    [this.#asking, this.field.value] = [asking, ""];
    this.show();
    if (asking.frequency) this.field.focus();
  }

  async #enter() {
    const [asking, typed] = [this.#asking, this.field.value.trim()];
    if (!typed && asking.deed !== "ambient") return notice("Click in the plot first, or type a frequency.");
    const key = { add: "frequency", move: "to", ambient: "text" }[asking.deed];
    if (await this.#decide({ ...asking, [key]: typed })) this.#ask({ deed: "add" });
  }

  #decide(decision, takeBack = false) {
    return order("decide", { question: this.#number, decision, take_back: takeBack });
  }
}
