// Everything is escaped except the characters that are known to be harmless. Mermaid reads a label
// as HTML, Markdown and LaTeX, and also searches it for icons, directives and "direction TB".
const MARKUP_PATTERNS = [
  /[^\p{L}\p{N} _:.,'()=!?/+-]/u,
  /:(?! )/u,
  /(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])/u,
  /^[\d+=-]/u,
  /(?<=direction) /u,
];
const TO_ESCAPE = new RegExp(MARKUP_PATTERNS.map(({ source }) => source).join('|'), 'giu');

/** Builds a quoted label, with one line for each argument. */
export function quoted(...lines: readonly string[]): string {
  return `"${lines.map(escapeLine).join('<br>')}"`;
}

function escapeLine(text: string): string {
  const line = text.replace(/[\s\p{Cc}]+/gu, ' ').trim();
  return line.replace(TO_ESCAPE, (character) => `#${character.codePointAt(0)};`);
}

export function indent(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}
