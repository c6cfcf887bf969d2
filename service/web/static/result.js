// A result as figures and charts, for the page and for the report.

import { costChart, figure, marker, sourceStyles, treeChart } from "./charts.js";
import { counted, difference, duration, html, number, percent, svg } from "./elements.js";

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
  const cost = figure("Cost and lower bound over time. The arrow keys step through the improvements.");
  const finish = figure(
    "The last tenth of the gain, enlarged. The arrow keys step through the improvements.",
  );
  const tree = figure("The separator tree. The arrow keys step through its nodes.");
  const costLegend = html("ul", { class: "legend" });
  const gains = html("div");
  const treeLegend = html(
    "ul",
    { class: "legend" },
    ...["branch", "separator", "leaf"].map((kind) =>
      key(svg("rect", { class: kind, width: 14, height: 14, rx: 3 }), kind),
    ),
  );
  const costCard = card("Cost over time", costLegend);
  const treeCard = card("Separator tree", treeLegend);
  const gainCard = card("Share of the gain");
  const noTree = html("p", { class: "muted" }, "No tree has been built for the sampler.");
  costCard.append(html("div", { class: "panels" }, cost.element, finish.element));
  treeCard.append(tree.element, noTree);
  gainCard.append(gains);
  const valueCard = card("Values that are not 0");
  const values = html("div");
  valueCard.append(values);
  root.replaceChildren(notices, tiles, costCard, html("div", { class: "pair" }, treeCard, gainCard), valueCard);

  let drawnOutline;
  return function show(result, outline) {
    notices.replaceChildren(...cautions(result).map((text) => html("p", { class: "notice warning" }, text)));
    tiles.replaceChildren(...headlines(result));
    costCard.hidden = gainCard.hidden = !result.history.length;
    if (result.history.length) {
      finish.element.hidden = result.history.length < 3;
      cost.show((width) => costChart(result, false, width));
      finish.show((width) => costChart(result, true, width));
      costLegend.replaceChildren(...costKeys(result));
      gains.replaceChildren(gainTable(result.history));
    }
    valueCard.hidden = !result.values;
    values.replaceChildren(...valueList(result.values ?? {}));
    noTree.hidden = Boolean(outline?.length);
    tree.element.hidden = treeLegend.hidden = !noTree.hidden;
    if (outline?.length && outline !== drawnOutline)
      tree.show((width) => treeChart(result.tree, outline, width));
    drawnOutline = outline;
  };
}

function card(title, ...beside) {
  return html("section", { class: "card" }, html("header", {}, html("h3", {}, title), ...beside));
}

function key(shape, label) {
  return html("li", {}, svg("svg", { width: 14, height: 14, "aria-hidden": true }, shape), label);
}

function cautions({ warnings, precision }) {
  if (precision === null) return warnings;
  return [...warnings, `The search used rounded weights, so its costs are true to within ${precision}.`];
}

function valueList(values) {
  const nonzero = Object.entries(values).filter(([, value]) => value);
  const shown = nonzero
    .slice(0, MOST_VALUES)
    .map(([label, value]) => html("li", {}, html("span", {}, label), html("strong", {}, number(value))));
  const rest = nonzero.length - shown.length;
  const note = rest ? `And ${number(rest)} more, in the job's JSON.` : shown.length ? "" : "Every value is 0.";
  return [html("ul", { class: "values" }, ...shown), html("p", { class: "muted" }, note)];
}

function totalGain(history) {
  return history.length ? difference(history[0].cost, history.at(-1).cost) : 0;
}

function headlines(result) {
  const { cost, objective, lower_bound: bound, sampler } = result;
  const gain = totalGain(result.history);
  const gap = cost && bound !== null ? `Gap ${percent(difference(cost, bound) / Number(cost))}` : "";
  const leaves = counted(sampler.leaves, "leaf", "leaves");
  const tiles = [
    ["Cost", number(cost), VERDICTS[result.status]],
    ...(objective === cost ? [] : [["Objective", number(objective), "In the file's own terms"]]),
    ["Lower bound", number(bound), gap],
    ["Time", duration(result.seconds), `Seed ${result.seed}`],
    ["Sampler's share", gain ? percent(Number(sampler.gain) / gain) : "–", `${sampler.name}, ${leaves}`],
    [
      "QPU time",
      duration(sampler.qpu_seconds),
      sampler.qpu_seconds ? "As the solver reported it" : "None used",
    ],
  ];
  return tiles.map(([title, value, note]) =>
    html(
      "div",
      { class: "card" },
      html("dt", {}, title),
      html("dd", { class: value.length > 11 ? "value long" : "value" }, value),
      html("dd", { class: "muted" }, note),
    ),
  );
}

function costKeys({ history, bounds }) {
  const sources = new Set(history.map((step) => step.source));
  const keys = [...sourceStyles(history)]
    .filter(([source]) => sources.has(source))
    .map(([source, style]) => key(marker(style, 7, 7), source));
  return bounds.length
    ? [...keys, key(svg("path", { class: "bound-line", d: "M0 7H14" }), "lower bound")]
    : keys;
}

/** The sampler always has a row, so that a share of nothing shows too. */
function gainTable(history) {
  const total = totalGain(history);
  if (!total) return html("p", { class: "muted" }, "Nothing improved on the first answer.");
  const gains = new Map([["sampler", 0]]);
  history.slice(1).forEach(({ source, cost }, previous) => {
    gains.set(source, (gains.get(source) ?? 0) + difference(history[previous].cost, cost));
  });
  const styles = sourceStyles(history);
  const rows = [...gains]
    .sort((first, second) => second[1] - first[1])
    .map(([source, gain]) =>
      html(
        "li",
        {},
        html("span", {}, source),
        html("span", { class: "muted" }, number(gain)),
        html("strong", {}, percent(gain / total)),
        svg(
          "svg",
          { height: 6, "aria-hidden": true },
          svg("rect", { class: "track", width: "100%", height: 6, rx: 3 }),
          svg("rect", {
            class: styles.get(source).colour,
            width: `${(100 * gain) / total}%`,
            height: 6,
            rx: 3,
          }),
        ),
      ),
    );
  return html("ul", { class: "gains" }, ...rows);
}
