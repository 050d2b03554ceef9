import { isKeptByDouble } from '../values/json-number.js';
import { castTo } from '../values/cast.js';
import { declareType } from '../values/declare.js';
import type { JsonObject } from '../values/json.js';
import { parseNumeral, significantDigits } from '../values/numeral.js';
import { CastFailure } from '../values/types/base.js';
import { DEFAULT_MAX_LENGTH } from '../values/types/text.js';
import { BOOLEANS, textCellReader, type CellReader } from './cells/cell.js';
import type { CellConventions } from './cells/conventions.js';
import { LongNumber } from './cells/exact-json.js';
import { isNullWord } from './cells/markers.js';
import type { NamedFile } from './read/bytes.js';
import { fileError } from './read/file-error.js';
import { HeadingMatcher } from './read/headings.js';
import { inferConventions, type InferredConventions } from './read/infer-conventions.js';
import { openTable } from './read/open.js';
import { conventionsOf, type FileOptions } from './read/options.js';
import type { FileColumn, FileTable, ImportField } from './read/table.js';

/** A column of a file, with the narrowest type that takes all its cells without loss. */
export interface TypedColumn {
  readonly name: string;
  readonly heading: string;
  readonly type: JsonObject;
  /** Whether every row has a value, and no two have the same. It is checked only for `id`. */
  readonly isKey: boolean;
}

/** The types that are tried, the narrowest first. `float` stands for any number with a fraction. */
const CANDIDATES = [
  'boolean',
  'integer',
  'bigint',
  'float',
  'date',
  'datetime',
  'time',
  'uuid',
] as const;
/** These limits make a decimal that every database holds. */
const [MAX_DIGITS, MAX_PLACES] = [18, 6];
const MAX_COLUMNS = 1000;
const MAX_CHECKED_KEYS = 5_000_000;

/** Reads the whole file as an import would, and finds a type for each of its columns. */
export async function findColumnTypes(
  file: NamedFile,
  options: FileOptions,
): Promise<TypedColumn[]> {
  const note = (text: string) => options.onNote?.(`${file.name}: ${text}`);
  const headings = new HeadingMatcher([], 'name', { map: options.map, note });
  const table = await openTable(file, headings, options);
  if (options.header === undefined) refuseDataAsHeader(table, headings);

  const profiles = new Map<string, ColumnProfile>();
  function profileOf({ field, heading }: FileColumn): ColumnProfile {
    const profile = profiles.get(field.name) ?? new ColumnProfile(field.name, heading);
    if (profiles.set(field.name, profile).size <= MAX_COLUMNS) return profile;
    throw fileError(file.name, `it has more than ${MAX_COLUMNS} columns`);
  }
  table.header?.columns.forEach(profileOf);

  const inferred = await inferConventions(
    withCandidateColumns(table, profileOf),
    conventionsOf(options),
  );
  const nulls = new Set(options.null);
  let rowCount = 0;
  for await (const rows of table.batches()) {
    for (const { columns, cells, numeric, error } of rows) {
      if (error !== undefined) continue;
      rowCount++;
      for (const column of columns) {
        const cell = cells[column.index] ?? null;
        if (
          cell === null ||
          (typeof cell === 'string' && (cell.trim() === '' || nulls.has(cell.trim())))
        )
          continue;
        profileOf(column).add(cell, inferred, numeric?.[column.index] === true);
      }
    }
  }

  // A delimiter at the end of each line makes a last column with neither a heading nor values.
  const used = [...profiles.values()].filter(
    ({ count, heading }) => count > 0 || !/^column_\d+$/.test(heading),
  );
  if (used.length === 0) throw fileError(file.name, 'it has no columns');
  return used.map((profile) => profile.toColumn(rowCount, note));
}

/** Throws if the first row looks like a record. Years and running numbers are usual headings, and other numbers are not. */
function refuseDataAsHeader({ name, header }: FileTable, headings: HeadingMatcher): void {
  const numbers = (header?.columns ?? [])
    .map(({ heading }) => heading)
    .filter(
      (heading) =>
        /^-?[\d.,]+$/.test(heading) && !/^\d{4}$/.test(heading) && !headings.isMapped(heading),
    );
  const isRunning =
    numbers.length > 1 && numbers.every((number, at) => Number(number) === Number(numbers[0]) + at);
  if (numbers.length === 0 || isRunning) return;
  const hint =
    "name the columns in their order with --columns a,b,c; if that row is the header, name its numbers with --map 'HEADING=FIELD'";
  throw fileError(
    `${name}:${header?.line}`,
    'the first row has numbers, so there may be no header',
    hint,
  );
}

/** Presents each column once for each type that is tried, so that its conventions are inferred for all of them in one pass. */
function withCandidateColumns(
  table: FileTable,
  profileOf: (column: FileColumn) => ColumnProfile,
): FileTable {
  const expanded = new WeakMap<readonly FileColumn[], FileColumn[]>();
  function expand(columns: readonly FileColumn[]): FileColumn[] {
    const all =
      expanded.get(columns) ??
      columns.flatMap((column) =>
        profileOf(column).candidates.map(({ field }) => ({ ...column, field })),
      );
    expanded.set(columns, all);
    return all;
  }
  return {
    ...table,
    async *batches() {
      for await (const rows of table.batches())
        yield rows.map((row) => ({ ...row, columns: expand(row.columns) }));
    },
  };
}

/** A type that all the cells so far fit, or would fit with the flag that `hint` names. */
interface Candidate {
  readonly base: (typeof CANDIDATES)[number];
  readonly field: ImportField;
  readonly read: CellReader;
  conventions?: CellConventions;
  hint?: string;
}

/** What the cells of one column have shown so far. */
class ColumnProfile {
  count = 0;
  candidates: Candidate[];
  #hasValues = false;
  #hasNullWords = false;
  #isJson = false;
  #hasBooleans = false;
  #isLong = false;
  #wholeDigits = 0;
  #places = 0;
  #fitsDouble = true;
  readonly #keys: Set<string> | undefined;

  constructor(
    readonly name: string,
    readonly heading: string,
  ) {
    this.candidates = CANDIDATES.map((base) => {
      const field = { name, type: declareType({ type: base }) };
      return { base, field, read: textCellReader(field) };
    });
    this.#keys = name === 'id' ? new Set() : undefined;
  }

  add(cell: unknown, inferred: InferredConventions, isNumber: boolean): void {
    this.count++;
    const isJsonNumber = typeof cell === 'number' || cell instanceof LongNumber;
    if (typeof cell === 'object' && !isJsonNumber) this.#isJson = true;
    if (typeof cell === 'boolean') this.#hasBooleans = true;
    const whole =
      cell instanceof LongNumber
        ? cell.source
        : typeof cell === 'string'
          ? cell
          : JSON.stringify(cell);
    const text = whole.trim();
    this.#isLong ||= whole.length > DEFAULT_MAX_LENGTH || /[\r\n]/.test(whole);
    if (this.#keys && this.#keys.size < MAX_CHECKED_KEYS) this.#keys.add(text);
    if (isNullWord(text)) return void (this.#hasNullWords = true);
    this.#hasValues = true;
    this.candidates = this.candidates.filter((candidate) => {
      const conventions = (candidate.conventions ??= inferred.of(candidate.field));
      const conflict = inferred.conflicts.get(candidate.field);
      if (conflict) candidate.hint = `it ${conflict.message}`;
      return this.#fits(
        candidate,
        text,
        isNumber || isJsonNumber ? { ...conventions, decimal: 'point' } : conventions,
      );
    });
  }

  toColumn(rowCount: number, note: (text: string) => void): TypedColumn {
    const { name, heading } = this;
    const type = this.#type();
    const hint =
      this.#hasValues && type.type === 'string'
        ? this.candidates.find((each) => each.hint)?.hint
        : undefined;
    if (hint !== undefined)
      note(`the column ${JSON.stringify(heading)} is taken for text; for a narrower type, ${hint}`);
    const isUnique =
      this.count === rowCount && this.#keys?.size === Math.min(rowCount, MAX_CHECKED_KEYS);
    const isKey =
      isUnique &&
      !this.#hasNullWords &&
      ['integer', 'bigint', 'uuid', 'string'].includes(type.type);
    return { name, heading, type, isKey };
  }

  #fits(candidate: Candidate, text: string, conventions: CellConventions): boolean {
    const { base, field, read } = candidate;
    if (base === 'boolean') return BOOLEANS.has(text.toLowerCase()) && !/^\d/.test(text);
    const isNumeric = base === 'integer' || base === 'bigint' || base === 'float';
    // As a number, a postcode or a phone number would lose its leading zero or plus sign.
    if (isNumeric && /^(?:0\d|\+)/.test(text)) return false;
    const value = read(text, conventions);
    if (value instanceof CastFailure) {
      const hint = value.problems[0]?.hint;
      candidate.hint ??= hint;
      return hint?.includes('--') === true;
    }
    if (field.type === undefined || castTo(field.type, value) === undefined) return false;
    const numeral = isNumeric ? parseNumeral(String(value)) : undefined;
    if (numeral === undefined) return true;
    if (base !== 'float') return numeral.places === 0;
    this.#wholeDigits = Math.max(this.#wholeDigits, numeral.whole.length);
    this.#places = Math.max(this.#places, numeral.places);
    this.#fitsDouble &&=
      isKeptByDouble(String(value)) ||
      (numeral.fraction !== '' && significantDigits(numeral) <= 17);
    return true;
  }

  #type(): JsonObject & { readonly type: string } {
    const base = this.#hasValues
      ? this.candidates.find(({ hint }) => hint === undefined)?.base
      : undefined;
    if (this.#isJson || (this.#hasBooleans && base !== 'boolean')) return { type: 'json' };
    const scale = this.#places;
    if (base === 'float' && scale <= MAX_PLACES && this.#wholeDigits + scale <= MAX_DIGITS)
      return { type: 'decimal', scale };
    if (base === undefined || (base === 'float' && !this.#fitsDouble))
      return { type: this.#isLong ? 'text' : 'string' };
    return { type: base };
  }
}
