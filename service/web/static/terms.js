// A result in its file's own terms. The search minimises a cost, where the file may speak of a cut or an energy.

import { capitalised, difference } from "./elements.js";

/** Without the noise in a float's last digits. */
export const tidy = (value) => Number(value.toPrecision(13));

export function measureOf({ measure, cost, objective }) {
  return measure ?? (objective === cost ? "cost" : "objective");
}

/** How to show a result's costs. They stay costs if the result has no scale, as those of version 0.1 have not. */
export function termsOf(result) {
  const { cost, objective, scale } = result;
  if (!scale || typeof objective !== "number" || (scale === 1 && objective === cost)) {
    return { isCost: true, name: "Cost", bound: "Lower bound", unit: 1, value: (other) => other };
  }
  return {
    isCost: false,
    name: capitalised(measureOf(result)),
    bound: scale < 0 ? "Upper bound" : "Lower bound",
    unit: Math.abs(scale),
    value: (other) => tidy(objective + scale * difference(other, cost)),
  };
}
