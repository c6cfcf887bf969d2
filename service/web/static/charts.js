// The two charts. Each returns a drawing for a given width, and the spots on it that can be inspected.

import { counted, difference, duration, html, number, svg } from "./elements.js";
import { describeSource } from "./sources.js";
import { termsOf, tidy } from "./terms.js";

export function marker(source, x, y) {
  const { colour, path } = describeSource(source);
  return svg("path", { class: `marker ${colour}`, d: path, transform: `translate(${x} ${y})` });
}

/** A chart that fits its container, and whose spots are read out by pointer or by the arrow keys. */
export function figure(label) {
  const frame = html("div", { class: "frame", tabindex: 0, role: "group", "aria-label": label });
  const readout = html("p", { class: "readout", "aria-live": "polite" });
  let draw, chart, outline, width;
  let chosen = -1;

  function choose(index) {
    chosen = index;
    const spot = chart.spots[index];
    readout.textContent = spot?.text ?? chart.caption;
    outline.setAttribute("visibility", spot ? "visible" : "hidden");
    for (const name of spot ? ["x", "y", "width", "height"] : []) outline.setAttribute(name, spot[name]);
  }

  function redraw() {
    width = frame.clientWidth;
    if (!draw || !width) return;
    chart = draw(width);
    outline = svg("rect", { class: "chosen", rx: 3 });
    const viewBox = `0 0 ${width} ${chart.height}`;
    frame.replaceChildren(svg("svg", { viewBox, "aria-hidden": true }, ...chart.shapes, outline));
    choose(chosen);
  }

  function chooseNearest(event) {
    const corner = frame.getBoundingClientRect();
    const outside = (at, start, size) => Math.max(start - at, 0, at - start - size);
    const distances = chart.spots.map(({ x, y, width, height }) =>
      Math.hypot(outside(event.clientX - corner.x, x, width), outside(event.clientY - corner.y, y, height)),
    );
    const least = Math.min(...distances);
    choose(least < 30 ? distances.lastIndexOf(least) : -1);
  }

  frame.onpointermove = frame.onpointerdown = chooseNearest;
  frame.onpointerleave = (event) => event.pointerType === "mouse" && choose(-1);
  frame.onblur = () => choose(-1);
  frame.onkeydown = (event) => {
    const last = chart.spots.length - 1;
    const target = { ArrowRight: chosen + 1, ArrowLeft: chosen - 1, Home: 0, End: last }[event.key];
    if (target === undefined) return;
    event.preventDefault();
    choose(Math.max(0, Math.min(last, target)));
  };
  new ResizeObserver(() => frame.clientWidth !== width && requestAnimationFrame(redraw)).observe(frame);
  return {
    element: html("div", {}, frame, readout),
    show(newDraw) {
      draw = newDraw;
      redraw();
    },
  };
}

/** The least of 1, 2, 5, 10, 20... that cuts a span into at most `count` steps. */
function roundStep(span, count) {
  const power = 10 ** Math.floor(Math.log10(span / count));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => span / step <= count);
}

/** Round whole costs that enclose `low` and `high`. In BigInts, since huge costs may differ by 1. */
function costTicks(low, high) {
  const step = BigInt(Math.max(1, roundStep(Math.max(1, difference(high, low)), 5)));
  const ticks = [(BigInt(low) / step) * step];
  while (ticks.at(-1) < high || ticks.length < 2) ticks.push(ticks.at(-1) + step);
  return ticks;
}

/** As `costTicks`, for values in a file's own terms. `unit` is the least by which two can differ. */
function valueTicks(ends, unit) {
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const step = roundStep(Math.max(high - low, 5 * unit, Math.abs(high) * 1e-9), 5);
  const first = Math.floor(low / step);
  const length = Math.max(2, Math.ceil(high / step) - first + 1);
  return Array.from({ length }, (_, index) => tidy((first + index) * step));
}

/** The last tenth of the gain, and at least two answers. */
function finishOf(history) {
  const above = (step) => difference(step.cost, history.at(-1).cost);
  const late = history.findIndex((step) => above(step) <= above(history[0]) / 10);
  return history.slice(Math.max(0, Math.min(late, history.length - 2)));
}

/** A grid for these ticks and this time, and the functions that place a moment and a value on it. */
function axes(ticks, end, width, height) {
  const labels = ticks.map(number);
  const left = Math.min(width / 2, 16 + 7 * Math.max(...labels.map((label) => label.length)));
  const [top, right, bottom] = [10, width - 18, height - 26];
  const x = (seconds) => left + ((right - left) * seconds) / end;
  const y = (value) => bottom - ((bottom - top) * difference(value, ticks[0])) / difference(ticks.at(-1), ticks[0]);
  const grid = ticks.flatMap((tick, index) => [
    svg("path", { class: "grid", d: `M${left} ${y(tick)}H${right}` }),
    svg("text", { x: left - 8, y: y(tick) + 4, "text-anchor": "end" }, labels[index]),
  ]);
  const interval = roundStep(end, Math.max(2, (right - left) / 55));
  for (let seconds = 0; seconds <= end * 1.0001; seconds += interval) {
    grid.push(svg("text", { x: x(seconds), y: height - 6, "text-anchor": "middle" }, `${tidy(seconds)} s`));
  }
  return { x, y, grid, right, bottom };
}

/** The answers and the bound over time. Zoomed, it shows only the finish. */
export function historyChart(result, zoomed, width) {
  const { history } = result;
  const terms = termsOf(result);
  const shown = zoomed ? finishOf(history) : history;
  const lowest = zoomed || !result.bounds.length ? history.at(-1).cost : result.bounds[0].lower_bound;
  const ends = [lowest, shown[0].cost];
  const ticks = terms.isCost ? costTicks(...ends) : valueTicks(ends.map(terms.value), terms.unit);
  const answers = shown.map(({ seconds, cost, source }) => ({ seconds, value: terms.value(cost), source }));
  const bounds = result.bounds
    .map(({ seconds, lower_bound: cost }) => ({ seconds, value: terms.value(cost) }))
    .filter(({ value }) => ticks[0] <= value && value <= ticks.at(-1));

  const height = 230;
  const end = Math.max(result.seconds, history.at(-1).seconds, 0.001);
  const { x, y, grid, right, bottom } = axes(ticks, end, width, height);
  const staircase = ([first, ...rest]) =>
    `M${x(first.seconds)} ${y(first.value)}` +
    rest.map(({ seconds, value }) => `H${x(seconds)}V${y(value)}`).join("") +
    `H${right}`;
  // Of the improvements that one source made at the same place, only the last can be seen.
  const place = ({ source, seconds, value }) => [source, Math.round(x(seconds) / 3), Math.round(y(value) / 3)];
  const marked = [...new Map(answers.map((answer) => [place(answer).join(), answer])).values()];
  const shapes = [
    ...grid,
    svg("path", { class: "area", d: `${staircase(answers)}V${bottom}H${x(answers[0].seconds)}Z` }),
    svg("path", { class: "cost-line", d: staircase(answers) }),
    ...(bounds.length ? [svg("path", { class: "bound-line", d: staircase(bounds) })] : []),
    ...marked.map(({ source, seconds, value }) => marker(source, x(seconds), y(value))),
  ];

  const spot = (name, { seconds, value, source }) => ({
    x: x(seconds) - 8,
    y: y(value) - 8,
    width: 16,
    height: 16,
    text: `${name} ${number(value)} at ${duration(seconds)}${source ? `, from ${source}` : ""}`,
  });
  const spots = [
    ...marked.map((answer) => spot(terms.name, answer)),
    ...bounds.map((bound) => spot(terms.bound, bound)),
  ];
  const improvements = counted(answers.length - 1, "improvement");
  const caption = `${zoomed ? "The finish" : "The whole run"}: ${improvements} from ${number(answers[0].value)}.`;
  return { shapes, spots, height, caption };
}

/** Give each node of a preorder outline its left edge, in variables. A separator follows its first side. */
function layOut(outline) {
  const path = [];
  return outline.map(([depth, variables, separator, leaves, largest]) => {
    const parent = depth ? path[depth - 1] : { start: 0, below: 0 };
    const start = parent.start + parent.below + (parent.below && parent.separator);
    const node = { depth, variables, separator, leaves, largest, start, below: 0 };
    parent.below += variables;
    parent.firstSide ??= variables;
    return (path[depth] = node);
  });
}

/** An icicle whose widths are variables. Below it, each leaf's QUBO stands against the budget. */
export function treeChart(tree, outline, width) {
  const nodes = layOut(outline);
  const levels = Math.max(...nodes.map((node) => node.depth)) + 1;
  const row = Math.min(20, 150 / levels);
  const [ceiling, barHeight] = [levels * row + 26, 64];
  const scale = width / Math.max(1, nodes[0].variables);
  const shapes = [];
  const spots = [];

  for (const node of nodes) {
    const span = node.variables * scale;
    const gap = Math.min(1.5, span / 5);
    const box = { x: node.start * scale, y: node.depth * row, width: span - gap, height: row * 0.9 };
    const isLeaf = !node.below && !node.separator && node.leaves <= 1;
    const qubits = `${number(node.largest)} of ${counted(tree.qubits, "qubit")}`;
    const text = isLeaf
      ? `Leaf: ${counted(node.variables, "variable")}, ${qubits}`
      : `Depth ${node.depth}: ${counted(node.variables, "variable")}, ${number(node.separator)} in its separator; ` +
        `${counted(node.leaves, "leaf", "leaves")}, the largest with ${qubits}`;
    shapes.push(svg("rect", { class: isLeaf ? "leaf" : "branch", rx: Math.min(2, span / 4), ...box }));
    if (node.separator) {
      const x = box.x + scale * (node.firstSide ?? (node.variables - node.separator) / 2);
      shapes.push(
        svg("rect", { class: "separator", ...box, x, width: Math.min(box.width, node.separator * scale) }),
      );
    }
    spots.push({ ...box, text });
    if (!node.below && node.leaves) {
      const height = (barHeight * node.largest) / tree.qubits;
      const bar = { ...box, y: ceiling + barHeight - height, height };
      shapes.push(svg("rect", { class: "leaf bar", ...bar }));
      spots.push({ ...bar, text });
    }
  }
  shapes.push(
    svg("path", { class: "grid", d: `M0 ${ceiling + barHeight}H${width}` }),
    svg("path", { class: "budget-line", d: `M0 ${ceiling}H${width}` }),
    svg("text", { x: 0, y: ceiling - 7 }, "Leaf QUBO sizes"),
    svg(
      "text",
      { x: width, y: ceiling - 7, "text-anchor": "end" },
      `Budget: ${counted(tree.qubits, "qubit")}`,
    ),
  );
  const caption =
    `${counted(tree.leaves, "leaf", "leaves")} at depths up to ${tree.depth}, and ` +
    `${counted(tree.separator_variables, "separator variable")}.` +
    (levels <= tree.depth
      ? ` The top ${counted(levels, "level")} shown; each bar is a branch's largest leaf.`
      : "");
  return { shapes, spots, height: ceiling + barHeight + 1, caption };
}
