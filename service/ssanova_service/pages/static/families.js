// The family for a response, as far as its column's summary tells.

const MOST_COUNTED = 20;

// The family, and a hint to show beside it.
export function suggestion({ type, min, max, n_distinct: distinct, n_levels: levels }) {
  if (type === "boolean" || levels === 2 || distinct === 2) {
    return ["binomial", "Suggested: binomial, since it has two values."];
  }
  if (type === "category") return ["binomial", "No family fits: a category must have two levels to be predicted."];
  const isWhole = Number.isInteger(min) && Number.isInteger(max) && distinct !== null && distinct <= max - min + 1;
  if (isWhole && min === 0 && max <= MOST_COUNTED) {
    return ["poisson", "Suggested: poisson, since it looks like counts."];
  }
  // A range does not tell a skewed amount from any other, and least squares does the least harm where it is wrong.
  const others = [isWhole && "negative binomial for counts", `${min > 0 ? "gamma" : "tweedie"} for skewed amounts`];
  const advice = min === null || min < 0 ? "" : ` Take ${others.filter(Boolean).join(", or ")}.`;
  return ["gaussian", `Suggested: gaussian, since it is a number.${advice}`];
}
