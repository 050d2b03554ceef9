import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import { nearestName } from '../../errors/suggest.js';
import { counted } from '../../values/types/base.js';
import { type CsvLayout, detectLayout } from './csv-layout.js';
import { type CsvRow, CsvSplitter, isFilled } from './csv-splitter.js';
import { fileError } from './file-error.js';
import type { HeadingMatcher } from './headings.js';
import type { FileColumn, RawRow, FileTable } from './table.js';
import type { TextFile } from './text-file.js';
import { findTotalsLine, isLabelledTotal } from './totals.js';

const STRAY_QUOTE: ErrorDetail = {
  code: 'invalid',
  message: 'the row has text after a closing quote',
  hint: 'a quote inside a quoted cell is written twice: "5"" disk"',
};
const REPEATED_HEADER: ErrorDetail = { code: 'invalid', message: 'the row repeats the header' };
const TOTALS: ErrorDetail = {
  code: 'invalid',
  message: 'the row holds the totals of those above, and is no record',
  hint: 'remove it, or pass --skip-invalid',
};

export async function openCsv(file: TextFile, headings: HeadingMatcher): Promise<FileTable> {
  const layout = await detectLayout(file, (heading) => headings.find(heading) !== undefined);
  if (layout === undefined) throw fileError(file.name, 'the file is empty: it has no header');
  const { header, delimiter, padded, titleRows: titles } = layout;
  const names = header.cells.map((cell) => (isFilled(cell) ? cell.trim() : null));
  const columns = matchHeader(`${file.name}:${header.line}`, names, headings);
  const faultOf = rowChecker(layout, names, headings);

  async function* dataRows(onBytes?: (count: number) => void): AsyncGenerator<CsvRow[]> {
    const splitter = new CsvSplitter(file.name, delimiter, padded);
    for await (const rows of splitter.split(file.chunks(onBytes))) {
      yield rows.filter((row) => row.line > header.line && row.cells.some(isFilled));
    }
  }

  function toRawRow(row: CsvRow, totalsLine?: number): RawRow {
    const { line, text } = row;
    const cells =
      layout?.usesCarriageReturns && text.includes('\r') ? row.cells.map(withLineFeeds) : row.cells;
    return { line, text, columns, cells, error: line === totalsLine ? TOTALS : faultOf(row) };
  }

  const separator = padded ? `${delimiter} ` : delimiter;
  let totals: Promise<number | undefined> | undefined;
  return {
    header: { line: header.line, text: header.text, separator, columns, titles },
    async *batches(onBytes) {
      for await (const rows of dataRows(onBytes)) {
        if (isLabelledTotal(rows.at(-1))) totals ??= findTotalsLine(dataRows());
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
): FileColumn[] {
  const { columns, errors } = headings.match(names);
  const known = headings.fields.map((field) => field.name);
  const misspelt = errors.length > 0 && names.some((name) => name && nearestName(name, known));
  if (columns.length === 0 && !misspelt) {
    // This row may be sensitive data, so the message does not quote it.
    const hint = `the first row names the columns, of which there are: ${known.join(', ')}`;
    throw fileError(place, 'there is no header: no row names a known column', hint);
  }
  if (errors.length === 0) return columns;
  throw new AshlarError(errors.map((each) => ({ ...each, message: `${place}: ${each.message}` })));
}

/**
 * Builds the check of a row's shape. A row whose width differs from the header's may have its cells
 * under the wrong names.
 */
function rowChecker(
  { header, width, delimiter }: CsvLayout,
  names: readonly (string | null)[],
  { unknown }: HeadingMatcher,
): (row: CsvRow) => ErrorDetail | undefined {
  const needed = names.findLastIndex((name) => name !== null) + 1;
  const unnamed = Array.from({ length: width }, (_, index) => index).filter(
    (index) => !names[index] && (unknown !== 'ignore' || index >= names.length),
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
