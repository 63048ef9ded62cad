// One test, under way or stored: a choice of its plots, the chart, and its emissions below.

import { Chart } from "./chart.js";
import { choice, el, fill } from "./dom.js";
import { findingsTable } from "./findings.js";
import { markerTable } from "./markers.js";
import { capital } from "./words.js";

const MOST_BUTTONS = 5;
const LONGEST_BUTTON = 16; // characters

export class Sheet {
  #test = null;
  #wanted = null;
  #key = null;

  // `owner` may have simulated(), flags(), rows() in place of the test's own, picked(hz) and shown(reply).
  constructor(root, owner) {
    this.root = root;
    [this.notes, this.views, this.table, this.markers] = [el("div.notes"), el("div.views"), el("div"), el("div")];
    const card = el("div.card.chart", {}, this.views);
    this.below = el("div.card.below", {}, el("div.scroll", {}, this.markers, this.table));
    root.append(this.notes, card, this.below);
    this.chart = new Chart(card, {
      nothing: "There is nothing to plot here yet.",
      simulated: owner.simulated,
      wanted: () => this.#key !== null && { ...this.#wanted, view: this.#key },
      extras: (view) => ({
        rows: (owner.rows?.() ?? this.#test.rows).filter((row) => belongs(row, view)),
        flags: owner.flags?.() ?? [],
      }),
      picked: owner.picked,
      shown: (reply) => {
        fill(this.markers, this.chart.view?.markers.length > 0 && markerTable(this.chart));
        owner.shown?.(reply);
      },
    });
  }

  // `wanted` names the test to the console. `more` goes under its emissions.
  show(test, wanted, more = []) {
    const another = JSON.stringify(wanted) !== JSON.stringify(this.#wanted);
    [this.#test, this.#wanted] = [test, wanted];
    if (another) this.chart.markers = [];
    if (another || !test.views.some(({ key }) => key === this.#key)) this.choose(firstView(test));
    this.#showViews();
    const open = test.notes.filter(([kind]) => kind !== "warning");
    const note = ([kind, text]) =>
      el("p.note", { class: kind === "warning" && "plain" }, el("b", {}, `${capital(kind)}: `), text);
    fill(
      this.table,
      test.rows.length > 0 && findingsTable(test.rows, (hz) => this.chart.pick(hz)),
      test.more_rows > 0 && el("p.hint", {}, `The report has ${test.more_rows} more rows.`),
      [...open, ...test.notes.filter((one) => !open.includes(one))].map(note),
      more,
    );
    this.chart.refresh();
  }

  choose(key) {
    this.#key = key;
    this.#showViews();
    this.chart.reset();
  }

  #showViews() {
    const { views, title } = this.#test;
    const buttons = views.filter((view) => view.spectrum && view.title.length <= LONGEST_BUTTON).slice(0, MOST_BUTTONS);
    const others = views.filter((view) => !buttons.includes(view));
    const option = ({ key, title }) => el("option", { value: key }, title);
    const onchange = ({ target }) => this.choose(target.value);
    fill(
      this.views,
      el("h3", { title }, title, views.length === 1 && el("small", {}, ` · ${views[0].title}`)),
      views.length > 1 &&
        choice(
          buttons.map((view) => [view.key, view.title]),
          this.#key,
          (key) => this.choose(key),
        ),
      views.length > 1 &&
        others.length > 0 &&
        el(
          "select",
          { onchange, "aria-label": "More plots" },
          el("option", { value: "", disabled: true }, buttons.length ? "More plots" : "Plots"),
          others.map(option),
        ),
    );
    const select = this.views.querySelector("select");
    if (select) select.value = others.some(({ key }) => key === this.#key) ? this.#key : "";
  }
}

function belongs(row, { marks, y_label: unit }) {
  return (
    marks &&
    row.frequency_hz &&
    row.unit === unit &&
    Object.entries(marks).every(([key, value]) => row.where[key] === value)
  );
}

// The live picture if there is one, and else the plot with the worst emission in it.
function firstView({ views, rows }) {
  const worst = rows[0] && views.find((view) => view.spectrum && belongs(rows[0], view));
  return (worst && views[0].key !== "live" ? worst : views[0])?.key ?? null;
}
