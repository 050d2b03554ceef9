import { quoteCell } from '../write/csv.js';
import { type CsvRow, CsvSplitter, isFilled } from './csv-splitter.js';
import type { HeadingMatcher } from './headings.js';
import type { FileOptions } from './options.js';
import type { TextFile } from './text-file.js';

export interface CsvLayout {
  readonly delimiter: string;
  readonly header: CsvRow;
  /** Whether a space follows each delimiter. */
  readonly padded: boolean;
  /** The most cells that a row may have. It exceeds the header's if all rows end in a delimiter. */
  readonly width: number;
  /** Whether lines end in CR or CRLF, in which case line breaks inside cells were converted too. */
  readonly usesCarriageReturns: boolean;
  /** How many rows of titles and remarks stand above the header. */
  readonly titleRows: number;
}

interface Candidate {
  readonly delimiter: string;
  readonly rows: readonly CsvRow[];
  readonly header: CsvRow;
  readonly score: number;
}

const DELIMITERS = [',', ';', '\t', '|'];
const SAMPLE_LENGTH = 256 * 1024;
export const SAMPLE_ROWS = 100;
const SEP_LINE = /^"?sep=(.)"?[,;\t ]*(?:\r|\n|$)/i;

/** Finds the delimiter and the header. Returns undefined for an empty file. */
export async function detectLayout(
  file: TextFile,
  headings: HeadingMatcher,
  options: FileOptions,
): Promise<CsvLayout | undefined> {
  const sample = await sampleOf(file);
  const stated = SEP_LINE.exec(sample)?.[1];
  const splitter = (delimiter: string) =>
    new CsvSplitter(file.name, delimiter, false, options.quotes !== 'literal');
  const tables = (stated === undefined ? DELIMITERS : [stated]).map((delimiter) => ({
    delimiter,
    rows: splitter(delimiter)
      .push(sample)
      .filter((row) => row.cells.some(isFilled) && (stated === undefined || row.line > 1))
      .slice(0, SAMPLE_ROWS),
  }));
  const layout = chooseLayout(tables, headings, options.header);
  if (layout === undefined) {
    // A file with text but no row has an unclosed quote, which the splitter reports.
    splitter(',').push(sample, true);
    return undefined;
  }
  const firstRow = options.header ? '' : layout.header.text;
  return {
    ...layout,
    usesCarriageReturns: sample.includes(`${firstRow}\r`) && /^[^\n]*\r/.test(sample),
  };
}

/** Chooses among the ways of cutting a file's first rows into cells, and finds the header in it. */
export function chooseLayout(
  tables: readonly SampleTable[],
  headings: HeadingMatcher,
  names: readonly string[] | undefined,
): CsvLayout | undefined {
  const found = names
    ? best(tables.flatMap((table) => withGivenHeader(table, names)))
    : (best(tables.flatMap((table) => byNames(table, headings))) ?? best(tables.flatMap(byShape)));
  if (found === undefined) return undefined;
  const { delimiter, rows, header } = found;
  const position = rows.indexOf(header);
  const widths = rows.slice(position + 1).map((row) => row.cells.length);
  const delimiters = (rows[position] ?? rows[0] ?? header).text.split(delimiter).slice(1);
  return {
    delimiter,
    header,
    titleRows: Math.max(0, position),
    padded: delimiters.length > 0 && delimiters.every((rest) => rest.startsWith(' ')),
    width: Math.max(header.cells.length, widths.length > 1 ? Math.min(...widths) : 0),
    usesCarriageReturns: false,
  };
}

async function sampleOf(file: TextFile): Promise<string> {
  let sample = '';
  for await (const chunk of file.chunks()) {
    sample += chunk;
    if (sample.length >= SAMPLE_LENGTH) return sample;
  }
  return `${sample}\n`;
}

/**
 * Returns the first candidate with the top score, so that a row of data never displaces a header
 * above it.
 */
function best(candidates: readonly Candidate[]): Candidate | undefined {
  const top = Math.max(...candidates.map(({ score }) => score));
  return candidates.find(({ score }) => score === top);
}

type SampleTable = Pick<Candidate, 'delimiter' | 'rows'>;

/** Scores each row as a header by the number of fields that it names. */
function byNames(table: SampleTable, headings: HeadingMatcher): Candidate[] {
  return table.rows
    .map((header) => ({
      ...table,
      header,
      score: new Set(header.cells.filter((cell) => cell !== null && headings.find(cell))).size,
    }))
    .filter(({ score }) => score > 0);
}

/** Picks a header where no name is known: the first row that fills most of the table's width. */
function byShape(table: SampleTable): Candidate[] {
  const { rows } = table;
  const filled = (row: CsvRow): number => row.cells.filter(isFilled).length;
  const widest = Math.max(...rows.map(filled));
  const header = rows.find((row) => filled(row) * 2 > widest);
  if (header === undefined) return [];
  const alike = rows.filter((row) => row.cells.length === header.cells.length).length;
  // A single column fits any file, so it wins only where no delimiter gives most rows the same
  // width.
  const score = header.cells.length > 1 ? alike + widest / 1000 : rows.length / 2;
  return [{ ...table, header, score }];
}

/** Puts the given names above the first row, and scores the table by the rows that have as many cells. */
function withGivenHeader(table: SampleTable, names: readonly string[]): Candidate[] {
  const { rows, delimiter } = table;
  if (rows[0] === undefined) return [];
  const text = names.map(quoteCell).join(delimiter);
  const header = { line: rows[0].line - 1, text, cells: [...names], strayQuote: false };
  const alike = rows.filter((row) => row.cells.length === names.length).length;
  return [{ ...table, header, score: alike + rows[0].cells.length / 1000 }];
}
