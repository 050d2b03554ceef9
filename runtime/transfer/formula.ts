// Matches text that a spreadsheet would run. Leading apostrophes are matched too, so that
// unescaping is never ambiguous.
const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@＝＋－＠])/;

/**
 * Puts an apostrophe before text that a spreadsheet would run as a formula, so that it is shown as
 * it is.
 */
export function escapeFormula(text: string): string {
  return FORMULA.test(text) ? `'${text}` : text;
}

export function unescapeFormula(text: string): string {
  return text.startsWith("'") && FORMULA.test(text) ? text.slice(1) : text;
}
