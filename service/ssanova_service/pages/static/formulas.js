// The little that the page knows of formulas. The API parses them.

export const LEFT_SIDE = /^((?:`[^`]*`|[^~`])*)~/;

export const quoted = (name) => (/^[A-Za-z_][A-Za-z0-9_.]*$/.test(name) ? name : `\`${name}\``);

// A column's name without its backticks, or else the text as it stands. Null if there is no `~`.
export function leftSide(formula) {
  const text = LEFT_SIDE.exec(formula.replace(/^(\s*#.*\n)+/, ""))?.[1].trim();
  return text?.replace(/^`([^`]*)`$/, "$1") ?? null;
}
