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

/** Matches each apostrophe that may be a quotation mark, unlike the one in "don't". */
const QUOTATION_MARK = /(?<!\p{L})'|'(?!\p{L})/gu;

/**
 * Whether the text starts with an apostrophe that `escapeFormula` may have put there. In a file
 * that Ashlar did not export, one that has a closing partner is a quotation mark, as in `'@home'`.
 */
export function isEscapedFormula(text: string, isExport: boolean): boolean {
  if (!text.startsWith("'") || !FORMULA.test(text)) return false;
  return isExport || text.startsWith("''") || (text.match(QUOTATION_MARK)?.length ?? 0) % 2 === 1;
}
