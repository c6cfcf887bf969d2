// A result as figures and charts, for the page and for the report.

import { figure, historyChart, marker, treeChart } from "./charts.js";
import { capitalised, counted, difference, duration, html, number, percent, svg } from "./elements.js";
import { describeSource } from "./sources.js";
import { measureOf, termsOf, tidy } from "./terms.js";

const VERDICTS = {
  optimal: "Proven optimal",
  feasible: "Not proven optimal",
  unsatisfiable: "The hard constraints are unsatisfiable",
  unknown: "No answer found",
};

const MOST_VALUES = 300;

/** Build the view inside `root`. Returns the function that shows a result and its tree's outline. */
export function resultView(root) {
  const notices = html("div");
  const tiles = html("dl", { class: "tiles" });
  const [history, tree, gains, values] = [historyCard(), treeCard(), gainCard(), valueCard()];
  const pair = html("div", { class: "pair" }, tree.element, gains.element);
  root.replaceChildren(notices, tiles, history.element, pair, values.element);

  return function show(result, outline) {
    notices.replaceChildren(...cautions(result).map((text) => html("p", { class: "notice warning" }, text)));
    tiles.replaceChildren(...headlines(result).map(tile));
    for (const part of [history, tree, gains, values]) part.show(result, outline);
  };
}

function cautions({ warnings, precision }) {
  if (precision === null) return warnings;
  return [...warnings, `The search used rounded weights, so its figures are true to within ${precision}.`];
}

function totalGain(history) {
  return history.length ? difference(history[0].cost, history.at(-1).cost) : 0;
}

/** In the file's own terms, or as a cost for a result that version 0.1 stored. */
function boundTile(result) {
  const isOwn = (result.objective_bound ?? null) !== null;
  const [best, bound] = isOwn ? [result.objective, result.objective_bound] : [result.cost, result.lower_bound];
  const gap = best && bound !== null ? `Gap ${percent(Math.abs(1 - Number(bound) / Number(best)))}` : "";
  return [isOwn && result.scale < 0 ? "Upper bound" : "Lower bound", number(bound), gap];
}

/** A title, a figure and a note for each tile. */
function headlines(result) {
  const { cost, objective, sampler } = result;
  const chartsShowCosts = termsOf(result).isCost && objective !== cost;
  const gain = totalGain(result.history);
  const share = gain ? percent(Number(sampler.gain) / gain) : "–";
  return [
    [capitalised(measureOf(result)), number(objective), VERDICTS[result.status]],
    ...(chartsShowCosts ? [["Cost", number(cost), "What the charts count"]] : []),
    boundTile(result),
    ["Time", duration(result.seconds), `Seed ${result.seed}`],
    ["Sampler's share", share, `${sampler.name}, ${counted(sampler.leaves, "leaf", "leaves")}`],
    ["QPU time", duration(sampler.qpu_seconds), sampler.qpu_seconds ? "As the solver reported it" : "None used"],
  ];
}

function tile([title, value, note]) {
  return html(
    "div",
    { class: "card" },
    html("dt", {}, title),
    html("dd", { class: value.length > 11 ? "value long" : "value" }, value),
    html("dd", { class: "muted" }, note),
  );
}

// Each card is an element, and a function that shows a result in it.

function card(title, beside, ...content) {
  return html("section", { class: "card" }, html("header", {}, html("h3", {}, title), beside), ...content);
}

function key(shape, label, title = "") {
  return html("li", { title }, svg("svg", { width: 14, height: 14, "aria-hidden": true }, shape), label);
}

function historyCard() {
  const whole = figure("The answer and its bound over time. The arrow keys step through the improvements.");
  const finish = figure("The last tenth of the gain, enlarged. The arrow keys step through the improvements.");
  const title = html("span");
  const legend = html("ul", { class: "legend" });
  const element = card(title, legend, html("div", { class: "panels" }, whole.element, finish.element));

  function show(result) {
    element.hidden = !result.history.length;
    if (element.hidden) return;
    const terms = termsOf(result);
    title.textContent = `${terms.name} over time`;
    finish.element.hidden = result.history.length < 3;
    whole.show((width) => historyChart(result, false, width));
    finish.show((width) => historyChart(result, true, width));
    const sources = [...new Set(result.history.map((step) => step.source))];
    legend.replaceChildren(...sources.map((name) => key(marker(name, 7, 7), name, describeSource(name).meaning)));
    if (result.bounds.length) {
      legend.append(key(svg("path", { class: "bound-line", d: "M0 7H14" }), terms.bound.toLowerCase()));
    }
  }
  return { element, show };
}

function treeCard() {
  const tree = figure("The separator tree. The arrow keys step through its nodes.");
  const swatch = (kind) => key(svg("rect", { class: kind, width: 14, height: 14, rx: 3 }), kind);
  const legend = html("ul", { class: "legend" }, ...["branch", "separator", "leaf"].map(swatch));
  const noTree = html("p", { class: "muted" }, "No tree has been built for the sampler.");
  let drawn;

  function show(result, outline) {
    const hasTree = Boolean(outline?.length);
    noTree.hidden = hasTree;
    tree.element.hidden = legend.hidden = !hasTree;
    if (hasTree && outline !== drawn) tree.show((width) => treeChart(result.tree, outline, width));
    drawn = outline;
  }
  return { element: card("Separator tree", legend, tree.element, noTree), show };
}

function gainCard() {
  const list = html("ul", { class: "gains" });
  const noGain = html("p", { class: "muted" }, "Nothing improved on the first answer.");
  const element = card("Share of the gain", "", list, noGain);

  function show(result) {
    const total = totalGain(result.history);
    const { unit } = termsOf(result);
    element.hidden = !result.history.length;
    noGain.hidden = total > 0;
    const gains = total ? gainsBySource(result.history) : [];
    list.replaceChildren(...gains.map(([source, gain]) => gainRow(source, tidy(gain * unit), gain / total)));
  }
  return { element, show };
}

/** The largest first. The sampler is always there, so that a share of nothing shows too. */
function gainsBySource(history) {
  const gains = new Map([["sampler", 0]]);
  history.slice(1).forEach(({ source, cost }, previous) => {
    gains.set(source, (gains.get(source) ?? 0) + difference(history[previous].cost, cost));
  });
  return [...gains].sort((first, second) => second[1] - first[1]);
}

function gainRow(source, gain, share) {
  const { colour, meaning } = describeSource(source);
  const bar = (kind, width) => svg("rect", { class: kind, width, height: 6, rx: 3 });
  return html(
    "li",
    {},
    html("span", {}, source),
    html("span", { class: "muted" }, number(gain)),
    html("strong", {}, percent(share)),
    svg("svg", { height: 6, "aria-hidden": true }, bar("track", "100%"), bar(colour, `${100 * share}%`)),
    html("p", { class: "muted" }, meaning),
  );
}

function valueCard() {
  const list = html("ul", { class: "values" });
  const note = html("p", { class: "muted" });
  const element = card("Values that are not 0", "", list, note);
  const row = ([label, value]) => html("li", {}, html("span", {}, label), html("strong", {}, number(value)));

  function show({ values }) {
    const nonzero = Object.entries(values ?? {}).filter(([, value]) => value);
    const rest = nonzero.length - MOST_VALUES;
    element.hidden = !values;
    list.replaceChildren(...nonzero.slice(0, MOST_VALUES).map(row));
    note.textContent = rest > 0 ? `And ${number(rest)} more, in the job's JSON.` : "";
    if (!nonzero.length) note.textContent = "Every value is 0.";
  }
  return { element, show };
}
