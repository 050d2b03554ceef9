export const EFFECTS = [
  'wider',
  'narrower',
  'unknown',
  'adds',
  'breaks',
  'converts',
  'retires',
] as const;

/** One line of `ashlar diff`. */
export interface Difference {
  readonly area: 'access' | 'api' | 'storage';
  /** Names a resource, a reactor or `app`, or a part of one, such as `invoice.destroy`. */
  readonly subject: string;
  readonly effect: (typeof EFFECTS)[number];
  readonly message: string;
}

/** Prints the differences in columns, one on each line. */
export function differencesAsText(differences: readonly Difference[]): string {
  if (differences.length === 0) return 'no differences';
  const widthOf = (key: keyof Difference) =>
    differences.reduce((width, each) => Math.max(width, each[key].length), 0);
  const [area, subject, effect] = [widthOf('area'), widthOf('subject'), widthOf('effect')];
  const toLine = (each: Difference) =>
    [each.area.padEnd(area), each.subject.padEnd(subject), each.effect.padEnd(effect), each.message]
      .join('  ')
      .replace(CONTROL_CHARACTERS, ' ');
  return differences.map(toLine).join('\n');
}

/**
 * Prints the differences as a table for a comment on a pull request. The effects that a reviewer
 * must look at are bold.
 */
export function differencesAsMarkdown(differences: readonly Difference[]): string {
  if (differences.length === 0) return 'No differences.';
  const rows = differences.map(({ area, subject, effect, message }) => {
    const marked = ['wider', 'unknown', 'breaks'].includes(effect) ? `**${effect}**` : effect;
    return `| ${area} | ${asCell(subject)} | ${marked} | ${asCell(message)} |`;
  });
  return ['| area | subject | effect | message |', '| --- | --- | --- | --- |', ...rows].join('\n');
}

const CONTROL_CHARACTERS = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/**
 * Escapes text for a table cell. A policy may hold any text, and it must not end the cell or become
 * markup, a link or a mention.
 */
function asCell(text: string): string {
  return text
    .replace(CONTROL_CHARACTERS, ' ')
    .replace(/[\\`*[\]<>|~&$!#]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])/g, '\\$&')
    .replace(/@|:(?=\/\/)/g, '$&\u200b');
}
