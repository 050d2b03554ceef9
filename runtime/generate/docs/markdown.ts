import { Document, isScalar, visit } from 'yaml';
import type { Json } from '../../values/json.js';

/** The first line of every page. A file is replaced or removed only if it starts with this line. */
const BANNER = '<!-- Made by `ashlar generate docs`: do not edit. -->';

const MAX_INLINE_LENGTH = 60;

export function page(title: string, ...blocks: readonly (string | undefined)[]): string {
  return `${[BANNER, `# ${title}`, ...blocks].filter(Boolean).join('\n\n')}\n`;
}

export function fileName(name: string): string {
  return `${name.replace(/[^\w.-]/g, '_')}.md`;
}

/**
 * Escapes plain text, so that nothing in it becomes a tag, a link or emphasis. A word with `_` in
 * it is set as code.
 */
export function text(plain: string | undefined): string {
  return (plain ?? '')
    .trim()
    .replace(/\s+/g, ' ')
    .replace(/(\b\w*_\w*)|[\\`*<[\]&~]|^[#>+-]/g, (found, name?: string) =>
      name === undefined ? `\\${found}` : code(name),
    );
}

export function code(value: Json): string {
  const shown = (typeof value === 'string' ? value : JSON.stringify(value)).replace(/\s+/g, ' ');
  if (!shown.includes('`')) return `\`${shown || '""'}\``;
  const fence = fenceFor(shown, 1);
  return `${fence} ${shown} ${fence}`;
}

/** Builds a Markdown table. A column that is empty in every row is left out. */
export function table(headings: readonly string[], rows: readonly (readonly string[])[]): string {
  if (rows.length === 0) return '';
  const isUsed = (_: string, column: number) => rows.some((row) => row[column]);
  const line = (cells: readonly string[]) =>
    `| ${cells
      .filter(isUsed)
      .map((cell) => cell.replaceAll('|', '\\|'))
      .join(' | ')} |`;
  return [headings, headings.map(() => '---'), ...rows].map(line).join('\n');
}

export function yamlBlock(value: Json): string {
  const yaml = toYaml(value, false);
  const fence = fenceFor(yaml, 3);
  return `${fence}yaml excerpt\n${yaml}\n${fence}`;
}

export function yamlCode(value: Json): string {
  return code(toYaml(value, true));
}

function toYaml(value: Json, oneLine: boolean): string {
  const document = new Document(value, { aliasDuplicateObjects: false });
  const fits = (node: unknown) => JSON.stringify(node).length <= MAX_INLINE_LENGTH;
  visit(document, {
    Seq(_, list) {
      list.flow = oneLine || (list.items.every(isScalar) && fits(list));
    },
    Map(key, map, path) {
      const isFlat = map.items.every((pair) => isScalar(pair.value)) && fits(map);
      map.flow = oneLine || (isFlat && key === 'value' && path.length > 3);
    },
  });
  return document
    .toString({ lineWidth: 0 })
    .trimEnd()
    .replace(/\[ (.*?) \]/g, '[$1]');
}

function fenceFor(content: string, least: number): string {
  const runs = content.match(/`+/g) ?? [];
  return '`'.repeat(Math.max(least, ...runs.map((run) => run.length + 1)));
}
