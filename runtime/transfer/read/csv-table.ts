import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import { nearestName } from '../../errors/suggest.js';
import { counted } from '../../values/types/base.js';
import { type CsvLayout, detectLayout } from './csv-layout.js';
import { type CsvRow, CsvSplitter, isFilled, LITERAL_QUOTES_HINT } from './csv-splitter.js';
import { fileError } from './file-error.js';
import type { HeadingMatcher } from './headings.js';
import type { FileOptions } from './options.js';
import type { FileColumn, RawRow, FileTable } from './table.js';
import type { TextFile } from './text-file.js';
import { findTotalsLine, mayEndInTotals } from './totals.js';

const STRAY_QUOTE: ErrorDetail = {
  code: 'invalid',
  message: 'the row has text after a closing quote',
  hint: 'a quote inside a quoted cell is written twice: "5"" disk"; ' + LITERAL_QUOTES_HINT,
};
const REPEATED_HEADER: ErrorDetail = { code: 'invalid', message: 'the row repeats the header' };
const FOOTNOTE: ErrorDetail = {
  code: 'invalid',
  message: 'the row stands below the totals, and is no record',
  hint: 'remove it, or pass --skip-invalid',
};
const TOTALS: ErrorDetail = {
  code: 'invalid',
  message: 'the row holds the totals of those above, and is no record',
  hint: 'remove it, or pass --skip-invalid',
};

/** Yields all the rows of a file from its start, in batches. */
type RowSource = (onBytes?: (count: number) => void) => AsyncIterable<CsvRow[]>;

export async function openCsv(
  file: TextFile,
  headings: HeadingMatcher,
  options: FileOptions,
): Promise<FileTable> {
  const layout = await detectLayout(file, headings, options);
  if (layout === undefined) throw fileError(file.name, 'the file is empty: it has no header');
  const { delimiter, padded, header } = layout;
  const { quotes } = options;
  // Many programs write tabs and bars with no quoting at all. An export of Ashlar's does quote.
  const doubtsQuotes =
    quotes === undefined && /[\t|]/.test(delimiter) && !headings.isExport(header.cells);

  async function* rows(onBytes?: (count: number) => void): AsyncGenerator<CsvRow[]> {
    const splitter = new CsvSplitter(file.name, delimiter, padded, quotes !== 'literal');
    for await (const batch of splitter.split(file.chunks(onBytes))) {
      const merged = doubtsQuotes
        ? batch.find((row) => mayBeSeveralRows(row, delimiter, header))
        : undefined;
      if (merged !== undefined) throw ambiguousQuote(`${file.name}:${merged.line}`);
      yield batch;
    }
  }
  return tableOf(file.name, layout, rows, headings, options);
}

/** Whether each line of a row would be a whole row by itself, if its quotes were plain text. */
function mayBeSeveralRows({ text }: CsvRow, delimiter: string, header: CsvRow): boolean {
  if (header.cells.length < 2 || !/[\r\n]/.test(text)) return false;
  return text
    .split(/[\r\n]+/)
    .every((line) => line.split(delimiter).length === header.cells.length);
}

function ambiguousQuote(place: string): AshlarError {
  const message =
    'a quote opens here and closes on a later line, so this may be one row or several';
  return fileError(
    place,
    message,
    `${LITERAL_QUOTES_HINT}; if they enclose a cell, pass --quotes standard`,
  );
}

/** Matches the header of a table of text cells, and checks the shape of each row below it. */
export function tableOf(
  name: string,
  layout: CsvLayout,
  source: RowSource,
  headings: HeadingMatcher,
  options: FileOptions,
): FileTable {
  const { header, delimiter, padded, titleRows } = layout;
  const written = header.cells.map((cell) => (isFilled(cell) ? cell.trim() : null));
  const isGiven = options.header !== undefined;
  const names = isGiven ? written : headings.withDistinctNames(written);
  const columns = matchHeader(isGiven ? name : `${name}:${header.line}`, names, headings, isGiven);
  const faultOf = rowChecker(layout, names, isGiven || headings.unknown === 'ignore');
  for (const heading of options.map?.keys() ?? []) {
    if (!names.includes(heading.trim()))
      headings.note(`it has no column ${JSON.stringify(heading)} to map`);
  }

  async function* dataRows(onBytes?: (count: number) => void): AsyncGenerator<CsvRow[]> {
    for await (const rows of source(onBytes)) {
      yield rows.filter((row) => row.line > header.line && row.cells.some(isFilled));
    }
  }

  function toRawRow(row: CsvRow, totalsLine = Infinity): RawRow {
    const { line, text, numeric } = row;
    const cells =
      layout.usesCarriageReturns && text.includes('\r') ? row.cells.map(withLineFeeds) : row.cells;
    const error = line < totalsLine ? faultOf(row) : line === totalsLine ? TOTALS : FOOTNOTE;
    return { line, text, columns, cells, numeric, error };
  }

  const separator = padded ? `${delimiter} ` : delimiter;
  const isExport = !isGiven && headings.isExport(header.cells);
  let totals: Promise<number | undefined> | undefined;
  return {
    name,
    header: {
      line: header.line,
      text: header.text,
      separator,
      columns,
      titles: titleRows,
      isExport,
    },
    async *batches(onBytes) {
      for await (const rows of dataRows(onBytes)) {
        if (!isExport && mayEndInTotals(rows)) totals ??= findTotalsLine(dataRows());
        const totalsLine = await totals;
        yield rows.map((row) => toRawRow(row, totalsLine));
      }
    },
  };
}

function withLineFeeds(cell: string | null): string | null {
  return cell?.replace(/\r\n?/g, '\n') ?? null;
}

function matchHeader(
  place: string,
  names: (string | null)[],
  headings: HeadingMatcher,
  isGiven: boolean,
): FileColumn[] {
  const known = headings.fields.map((field) => field.name);
  const { unknown } = headings;
  const isKnown =
    isGiven ||
    unknown === 'keep' ||
    unknown === 'name' ||
    names.some((name) => name && headings.find(name));
  const noHeader = fileError(
    place,
    'there is no header: no row names a known column',
    `name the columns in their order with --columns a,b,c, or explain a heading with --map 'HEADING=FIELD'; the fields are: ${known.join(', ')}`,
  );
  // This row may be sensitive data, so it is quoted only if it looks like a misspelt header.
  const isMisspelt = unknown === 'refuse' && names.some((name) => name && nearestName(name, known));
  if (!isKnown && !isMisspelt) throw noHeader;
  const { columns, errors } = headings.match(names);
  if (errors.length === 0) return columns;
  const placed = errors.map((each) => ({ ...each, message: `${place}: ${each.message}` }));
  throw new AshlarError(isKnown ? placed : [...placed, ...noHeader.errors]);
}

/**
 * Builds the check of a row's shape. A row whose width differs from the header's may have its cells
 * under the wrong names.
 */
function rowChecker(
  { header, width, delimiter }: CsvLayout,
  names: readonly (string | null)[],
  ignoresUnnamed: boolean,
): (row: CsvRow) => ErrorDetail | undefined {
  const needed = names.findLastIndex((name) => name !== null) + 1;
  const unnamed = Array.from({ length: width }, (_, index) => index).filter(
    (index) => !names[index] && (!ignoresUnnamed || index >= names.length),
  );
  const wrongWidth = ({ length }: readonly unknown[]): ErrorDetail => ({
    code: 'invalid',
    message: `the row has ${counted(length, 'cell')}, and the header has ${needed}`,
    hint:
      length > needed
        ? `put quotes around a cell that holds ${JSON.stringify(delimiter)}`
        : 'an empty cell still needs its delimiter',
  });

  return ({ cells, text, strayQuote }) => {
    if (strayQuote) return STRAY_QUOTE;
    if (cells.length < needed || cells.length > width) return wrongWidth(cells);
    if (text === header.text && needed > 1) return REPEATED_HEADER;
    for (const index of unnamed) {
      if (!isFilled(cells[index] ?? null)) continue;
      if (index >= names.length) return wrongWidth(cells);
      const message = `column ${index + 1} has a value, but no name in the header`;
      return { code: 'no_such_input', message, hint: '--ignore-unknown leaves such columns out' };
    }
    return undefined;
  };
}
