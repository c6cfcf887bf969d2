// Building blocks. Strings only ever become text nodes, so no name or message can turn into markup.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Show a message, or hide its element if there is none. Screen readers hear each message once. */
export function say(node, message) {
  node.hidden = !message;
  if (node.textContent !== (message ?? "")) node.textContent = message ?? "";
}

/** Costs reach 2^64, so integers that a Number would round become BigInts. */
export function parseJson(text) {
  return JSON.parse(text, (_, value, context) =>
    typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source)
      ? BigInt(context.source)
      : value,
  );
}

export function difference(high, low) {
  const isHuge = typeof high === "bigint" || typeof low === "bigint";
  return isHuge ? Number(BigInt(high) - BigInt(low)) : high - low;
}

export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

export const number = (value) => value?.toLocaleString("en-US", { maximumSignificantDigits: 21 }) ?? "–";

export const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

export function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  return share.toLocaleString("en-US", { style: "percent", maximumFractionDigits: 1 });
}

export function duration(seconds) {
  if (seconds > 0 && seconds < 1) return `${Number((seconds * 1000).toPrecision(3))} ms`;
  return `${number(Number(seconds.toFixed(seconds < 10 ? 2 : 1)))} s`;
}
