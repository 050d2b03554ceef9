import { createRequire } from 'node:module';
import { isDeepStrictEqual } from 'node:util';
import type AnyAscii from 'any-ascii';
import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import { hintAmong, nearestName } from '../../errors/suggest.js';
import type { FileOptions } from './options.js';
import type { FileColumn, ImportField } from './table.js';

/** The column in which a rejects file gives each row's reason. No field can have this name. */
export const REASON_COLUMN = '_error';

/**
 * What to do with a column that matches no field: refuse it, leave it out, keep it under its
 * heading, or keep it under a name that suits an attribute.
 */
export type UnknownColumns = 'refuse' | 'ignore' | 'keep' | 'name';

export interface HeadingOptions extends Pick<FileOptions, 'map'> {
  /** The headers that an export of the resource may have. */
  readonly exported?: readonly (readonly string[])[];
  note?(text: string): void;
}

const MAX_NAME_LENGTH = 56;
const MAX_NOTES = 100;
const BRACKETED = /\([^()]*\)|\[[^[\]]*\]/g;

/** Normalizes a name, so that `Unit Price`, `UnitPrice` and `unit_price` are equal. */
export function normalizeName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_.\-\u200b\ufeff]+/g, '');
}

/** Makes an attribute's name of a heading: `Année` gives `annee`, and `1962` gives `column_1962`. */
export function attributeNameFor(heading: string): string {
  const name = toAscii(heading.slice(0, 200))
    .replace(/([a-z])([A-Z])/g, '$1_$2')
    .toLowerCase()
    .replace(/[^a-z\d]+/g, '_')
    .slice(0, MAX_NAME_LENGTH)
    .replace(/^_|_$/g, '');
  if (name === '') return 'column';
  // A name such as `_id` belongs to some other system, and does not mean `id`.
  return /^\d/.test(name) || heading.startsWith('_') ? `column_${name}` : name;
}

function toAscii(text: string): string {
  const letters = text
    .normalize('NFKC')
    .replace(/[\u200b\ufeff]/g, '')
    .replace(/[^\p{L}\p{M}\p{N}]/gu, ' ');
  if (/^[\w ]*$/.test(letters)) return letters;
  // The tables of scripts are large, so they are loaded only for a heading that needs them.
  return (createRequire(import.meta.url)('any-ascii') as { default: typeof AnyAscii }).default(
    letters,
  );
}

/** Matches the names in a file with the fields that they may mean. */
export class HeadingMatcher {
  private readonly exact: Map<string, ImportField>;
  /** The fields by normalized name. A name that two fields share maps to undefined. */
  private readonly loose = new Map<string, ImportField | undefined>();
  private readonly mapped = new Map<string, ImportField>();
  private readonly notes = new Set<string>();

  constructor(
    readonly fields: readonly ImportField[],
    readonly unknown: UnknownColumns,
    private readonly options: HeadingOptions = {},
  ) {
    this.exact = new Map(fields.map((field) => [field.name, field]));
    for (const field of fields) {
      const name = normalizeName(field.name);
      this.loose.set(name, this.loose.has(name) ? undefined : field);
    }
    for (const field of fields) {
      const alias = normalizeName(field.alias ?? field.name);
      if (!this.loose.has(alias)) this.loose.set(alias, field);
    }
    for (const [heading, name] of options.map ?? [])
      this.mapped.set(heading.trim(), this.mappedField(name));
  }

  find(heading: string): ImportField | undefined {
    return this.findByName(heading) ?? this.findByLetters(heading);
  }

  isMapped(heading: string): boolean {
    return this.mapped.has(heading);
  }

  isExport(headings: readonly (string | null)[]): boolean {
    return this.options.exported?.some((names) => isDeepStrictEqual(names, headings)) ?? false;
  }

  /**
   * Names the columns that have no heading or repeat one, such as `column_1` and `notes_2`, where
   * there is a field of that name.
   */
  withDistinctNames(headings: readonly (string | null)[]): (string | null)[] {
    const counts = new Map<string, number>();
    return headings.map((heading, index) => {
      if (heading !== null && this.mapped.has(heading)) return heading;
      const name = heading === null ? `column_${index + 1}` : attributeNameFor(heading);
      const count = (counts.get(name) ?? 0) + 1;
      counts.set(name, count);
      if (heading !== null && (count === 1 || (this.exact.has(heading) && heading !== name)))
        return heading;
      const distinct = count === 1 ? name : `${name}_${count}`;
      return this.unknown === 'name' || this.exact.has(distinct) ? distinct : heading;
    });
  }

  /** Matches a row of headings. A null is a column with no name, which is left out. */
  match(headings: readonly (string | null)[]): { columns: FileColumn[]; errors: ErrorDetail[] } {
    const byName = headings.map((heading) =>
      heading === null ? undefined : this.findByName(heading),
    );
    const columns = new Map<string, FileColumn>();
    const errors: ErrorDetail[] = [];
    for (const [index, heading] of headings.entries()) {
      if (heading === null || heading === REASON_COLUMN) continue;
      const field = byName[index] ?? this.findUnclaimed(heading, byName) ?? this.keptField(heading);
      const twin = field && columns.get(field.name);
      if (twin) {
        const message = `the columns "${twin.heading}" and "${heading}" are both ${twin.field.name}`;
        errors.push({
          code: 'invalid',
          message,
          hint: 'rename one of them, or give it another meaning with --map',
        });
      } else if (field) columns.set(field.name, { heading, field, index });
      else if (this.unknown === 'refuse') errors.push(this.unknownColumn(heading, byName));
      else this.note(`left out the unknown column ${quoteHeading(heading)}`);
    }
    return { columns: [...columns.values()], errors };
  }

  /** Passes a note on once, though many rows of JSON may give rise to it. */
  note(text: string): void {
    if (this.notes.has(text) || this.notes.size >= MAX_NOTES) return;
    this.notes.add(text);
    this.options.note?.(text);
  }

  private findByName(heading: string): ImportField | undefined {
    const mapped = this.mapped.get(heading.trim());
    if (mapped !== undefined || heading.startsWith('_')) return mapped;
    return this.exact.get(heading.trim()) ?? this.loose.get(normalizeName(heading));
  }

  /** Finds a field by a heading's letters and digits alone, and then without what it has in brackets. */
  private findByLetters(heading: string): ImportField | undefined {
    if (this.fields.length === 0) return undefined;
    const find = (text: string) => this.loose.get(normalizeName(attributeNameFor(text)));
    return find(heading) ?? find(heading.slice(0, 200).replace(BRACKETED, ' '));
  }

  /** A heading that only resembles a field's name yields to one that is that name. */
  private findUnclaimed(
    heading: string,
    claimed: readonly (ImportField | undefined)[],
  ): ImportField | undefined {
    const field = this.findByLetters(heading);
    if (field === undefined || claimed.includes(field)) return undefined;
    if (normalizeName(attributeNameFor(heading)) !== normalizeName(field.name)) {
      this.note(`the column ${quoteHeading(heading)} is read as ${field.name}`);
    }
    return field;
  }

  private keptField(heading: string): ImportField | undefined {
    if (this.unknown === 'keep') return { name: heading };
    return this.unknown === 'name' ? { name: attributeNameFor(heading) } : undefined;
  }

  private mappedField(name: string): ImportField {
    const field = this.exact.get(name);
    if (field !== undefined || this.unknown === 'keep' || this.unknown === 'name')
      return field ?? { name };
    const message = `--map names ${quoteHeading(name)}, which is no field that can be imported.`;
    throw new AshlarError({
      code: 'bad_request',
      message,
      hint: hintAmong(name, this.exact.keys()),
    });
  }

  private unknownColumn(
    heading: string,
    claimed: readonly (ImportField | undefined)[],
  ): ErrorDetail {
    const free = this.fields.filter((field) => !claimed.includes(field)).map(({ name }) => name);
    const part = normalizeName(heading);
    const likely =
      nearestName(heading, free) ??
      free.find((name) => part !== '' && normalizeName(name).includes(part));
    // The suggestion is meant to be pasted into a shell.
    const pair =
      `${heading.slice(0, 100).replace(/\p{Cc}/gu, ' ')}=${likely ?? 'FIELD'}`.replaceAll(
        "'",
        `'\\''`,
      );
    const nearest = hintAmong(heading, this.exact.keys());
    return {
      code: 'no_such_input',
      message: `unknown column ${quoteHeading(heading)}`,
      hint: `${nearest === undefined ? '' : `${nearest} `}(--map '${pair}' says what it means, and --ignore-unknown leaves such columns out)`,
    };
  }
}

function quoteHeading(heading: string): string {
  return JSON.stringify(heading.slice(0, 100));
}
