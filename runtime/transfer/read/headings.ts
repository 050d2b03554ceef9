import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import type { FileColumn, ImportField } from './table.js';

/** The column in which a rejects file gives each row's reason. No field can have this name. */
export const REASON_COLUMN = '_error';

export type UnknownColumns = 'refuse' | 'ignore' | 'keep';

/** Normalizes a name, so that `Unit Price`, `UnitPrice` and `unit_price` are equal. */
export function normalizeName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_.\-\u200b\ufeff]+/g, '');
}

/** Matches the names in a file with the fields that they may mean. */
export class HeadingMatcher {
  private readonly exact: ReadonlyMap<string, ImportField>;
  /** The fields by normalized name. A name that two fields share maps to undefined. */
  private readonly loose = new Map<string, ImportField | undefined>();

  constructor(
    readonly fields: readonly ImportField[],
    readonly unknown: UnknownColumns,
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
  }

  find(heading: string): ImportField | undefined {
    // A name such as `_id` belongs to some other system, and does not mean `id`.
    if (heading.startsWith('_')) return undefined;
    return this.exact.get(heading.trim()) ?? this.loose.get(normalizeName(heading));
  }

  /** Matches a row of headings. A null is a column with no name, which is left out. */
  match(headings: readonly (string | null)[]): { columns: FileColumn[]; errors: ErrorDetail[] } {
    const columns = new Map<string, FileColumn>();
    const errors: ErrorDetail[] = [];
    for (const [index, heading] of headings.entries()) {
      if (heading === null || heading === REASON_COLUMN) continue;
      const field = this.find(heading) ?? (this.unknown === 'keep' ? { name: heading } : undefined);
      const twin = field && columns.get(field.name);
      if (twin) {
        const message = `the columns "${twin.heading}" and "${heading}" are both ${twin.field.name}`;
        errors.push({ code: 'invalid', message });
      } else if (field) columns.set(field.name, { heading, field, index });
      else if (this.unknown === 'refuse') errors.push(this.unknownColumn(heading));
    }
    return { columns: [...columns.values()], errors };
  }

  private unknownColumn(heading: string): ErrorDetail {
    const nearest = hintAmong(heading, this.exact.keys());
    return {
      code: 'no_such_input',
      message: `unknown column ${JSON.stringify(heading.slice(0, 100))}`,
      hint: `${nearest === undefined ? '' : `${nearest} `}(--ignore-unknown leaves such columns out)`,
    };
  }
}
