// The two charts. Each returns a drawing for a given width, and the spots on it that can be inspected.

import { counted, difference, duration, html, number, svg } from "./elements.js";

const SHAPES = [
  "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
  "M0-5.5 5.5 0 0 5.5-5.5 0Z",
  "M-3.7-3.7h7.4v7.4h-7.4Z",
  "M0-5 5 4H-5Z",
  "M0 5 5-4H-5Z",
];
const CLASSICAL_COLOURS = 6;

/** A colour and a shape for each source. The start and the sampler look the same in every chart. */
export function sourceStyles(history) {
  const others = new Set(history.map((step) => step.source));
  others.delete("start");
  others.delete("sampler");
  return new Map([
    ["start", { colour: "start", shape: SHAPES[0] }],
    ["sampler", { colour: "sampler", shape: SHAPES[1] }],
    ...[...others].map((source, index) => [
      source,
      { colour: `classical-${index % CLASSICAL_COLOURS}`, shape: SHAPES[[0, 2, 3, 4][index % 4]] },
    ]),
  ]);
}

export function marker({ colour, shape }, x, y) {
  return svg("path", { class: `marker ${colour}`, d: shape, transform: `translate(${x} ${y})` });
}

/** A chart that fits its container, and whose spots are read out by pointer or by the arrow keys. */
export function figure(label) {
  const frame = html("div", { class: "frame", tabindex: 0, role: "group", "aria-label": label });
  const readout = html("p", { class: "readout", "aria-live": "polite" });
  let draw,
    chart,
    outline,
    width,
    chosen = -1;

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

/** Zoomed, it leaves out the bound and the first nine tenths of the gain, but keeps two answers. */
export function costChart(result, zoomed, width) {
  const { history, bounds } = result;
  const best = history.at(-1).cost;
  const late = history.findIndex(
    (step) => difference(step.cost, best) <= difference(history[0].cost, best) / 10,
  );
  const shown = zoomed ? history.slice(Math.max(0, Math.min(late, history.length - 2))) : history;
  const ticks = costTicks(zoomed || !bounds.length ? best : bounds[0].lower_bound, shown[0].cost);
  const [height, top, right] = [230, 10, width - 18];
  const [bottom, left] = [height - 26, Math.min(width / 2, 16 + 7 * number(ticks.at(-1)).length)];
  const end = Math.max(result.seconds, history.at(-1).seconds, 0.001);
  const x = (seconds) => left + ((right - left) * seconds) / end;
  const y = (cost) =>
    bottom - ((bottom - top) * difference(cost, ticks[0])) / difference(ticks.at(-1), ticks[0]);
  const steps = (points, key) =>
    points
      .map((point, index) => `${index ? "H" : "M"}${x(point.seconds)}${index ? "V" : " "}${y(point[key])}`)
      .join("") + `H${right}`;

  const shapes = ticks.flatMap((cost) => [
    svg("path", { class: "grid", d: `M${left} ${y(cost)}H${right}` }),
    svg("text", { x: left - 8, y: y(cost) + 4, "text-anchor": "end" }, number(cost)),
  ]);
  const interval = roundStep(end, Math.max(2, (right - left) / 55));
  for (let seconds = 0; seconds <= end * 1.0001; seconds += interval) {
    const label = `${Number(seconds.toPrecision(6))} s`;
    shapes.push(svg("text", { x: x(seconds), y: height - 6, "text-anchor": "middle" }, label));
  }
  const visibleBounds = bounds.filter((bound) => bound.lower_bound >= ticks[0]);
  shapes.push(
    svg("path", { class: "area", d: `${steps(shown, "cost")}V${bottom}H${x(shown[0].seconds)}Z` }),
    svg("path", { class: "cost-line", d: steps(shown, "cost") }),
  );
  if (visibleBounds.length)
    shapes.push(svg("path", { class: "bound-line", d: steps(visibleBounds, "lower_bound") }));

  // Of the improvements that one source made at the same place, only the last can be seen.
  const place = (step) => [step.source, Math.round(x(step.seconds) / 3), Math.round(y(step.cost) / 3)].join();
  const marked = [...new Map(shown.map((step) => [place(step), step])).values()];
  const styles = sourceStyles(history);
  shapes.push(...marked.map((step) => marker(styles.get(step.source), x(step.seconds), y(step.cost))));
  const spot = (seconds, cost, text) => ({ x: x(seconds) - 8, y: y(cost) - 8, width: 16, height: 16, text });
  const spots = [
    ...marked.map(({ seconds, cost, source }) =>
      spot(seconds, cost, `Cost ${number(cost)} at ${duration(seconds)}, from ${source}`),
    ),
    ...visibleBounds.map(({ seconds, lower_bound: bound }) =>
      spot(seconds, bound, `Lower bound ${number(bound)} at ${duration(seconds)}`),
    ),
  ];
  const improvements = counted(shown.length - 1, "improvement");
  const caption = `${zoomed ? "The finish" : "The whole run"}: ${improvements} from ${number(shown[0].cost)}.`;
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
