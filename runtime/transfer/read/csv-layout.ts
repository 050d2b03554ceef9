import { type CsvRow, CsvSplitter, isFilled } from './csv-splitter.js';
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
const SAMPLE_ROWS = 100;
const SEP_LINE = /^"?sep=(.)"?[,;\t ]*(?:\r|\n|$)/i;

/** Finds the delimiter and the header. Returns undefined for an empty file. */
export async function detectLayout(
  file: TextFile,
  isKnown: (heading: string) => boolean,
): Promise<CsvLayout | undefined> {
  const sample = await sampleOf(file);
  const stated = SEP_LINE.exec(sample)?.[1];
  const tables = (stated === undefined ? DELIMITERS : [stated]).map((delimiter) => ({
    delimiter,
    rows: new CsvSplitter(file.name, delimiter)
      .push(sample)
      .filter((row) => row.cells.some(isFilled) && (stated === undefined || row.line > 1))
      .slice(0, SAMPLE_ROWS),
  }));
  const found =
    best(tables.flatMap((table) => byNames(table, isKnown))) ?? best(tables.flatMap(byShape));
  if (found === undefined) {
    // A file with text but no row has an unclosed quote, which the splitter reports.
    new CsvSplitter(file.name, ',').push(sample, true);
    return undefined;
  }

  const { delimiter, rows, header } = found;
  const titles = rows.indexOf(header);
  const widths = rows.slice(titles + 1).map((row) => row.cells.length);
  const delimiters = header.text.split(delimiter).slice(1);
  return {
    delimiter,
    header,
    titleRows: titles,
    padded: delimiters.length > 0 && delimiters.every((rest) => rest.startsWith(' ')),
    width: Math.max(header.cells.length, widths.length > 1 ? Math.min(...widths) : 0),
    usesCarriageReturns: sample.includes(`${header.text}\r`) && /^[^\n]*\r/.test(sample),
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
function byNames(table: SampleTable, isKnown: (heading: string) => boolean): Candidate[] {
  return table.rows
    .map((header) => ({
      ...table,
      header,
      score: new Set(header.cells.filter((cell) => cell !== null && isKnown(cell))).size,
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
