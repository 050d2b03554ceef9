import { countLineBreaks } from './bytes.js';
import { fileError } from './file-error.js';
import { RowSplitter } from './splitter.js';

export interface CsvRow {
  readonly line: number;
  /** The row's text as it stands in the file. */
  readonly text: string;
  /** An empty cell is null, and a quoted empty one is `''`. */
  readonly cells: (string | null)[];
  readonly strayQuote: boolean;
  /** Which cells are a workbook's numbers. */
  readonly numeric?: readonly boolean[];
}

export const LITERAL_QUOTES_HINT = 'if the quotes are part of the text, pass --quotes literal';

const [LF, CR, SPACE, QUOTE] = [10, 13, 32, 34];
const LINE_BREAK = /[\r\n]/;

/**
 * Splits CSV as in RFC 4180, but also accepts any line ends, spaces around quoted cells, and quotes
 * inside unquoted ones. csv-parse is not used because it tells `""` from an empty cell only through
 * a callback that makes it ten times slower.
 */
export class CsvSplitter extends RowSplitter<CsvRow> {
  protected readonly overflowHint = 'a quote may have been opened on this line and never closed';
  private readonly delimiter: number;
  private strayQuote = false;
  private multiline = false;

  /** `padded` drops the space that follows each delimiter. Without `hasQuotes`, a quote is plain text. */
  constructor(
    name: string,
    delimiter: string,
    private readonly padded = false,
    private readonly hasQuotes = true,
  ) {
    super(name);
    this.delimiter = delimiter.charCodeAt(0);
  }

  protected next(): CsvRow | undefined {
    const { text, position: at, line } = this;
    const cells: (string | null)[] = [];
    this.strayQuote = this.multiline = false;
    let end = this.cell(at, cells);
    while (text.charCodeAt(end) === this.delimiter) {
      end = this.cell(end + (this.padded && text.charCodeAt(end + 1) === SPACE ? 2 : 1), cells);
    }
    if (!this.isRowComplete(end)) return undefined;

    const row = {
      line,
      text: this.checkLength(text.slice(at, end)),
      cells,
      strayQuote: this.strayQuote,
    };
    if (this.multiline) this.line += countLineBreaks(row.text);
    this.endLine(end);
    return row;
  }

  /** Adds the cell that starts at `start`, and returns where it ends. */
  private cell(start: number, cells: (string | null)[]): number {
    const { text } = this;
    let open = start;
    while (text.charCodeAt(open) === SPACE) open += 1;
    if (text.charCodeAt(open) === QUOTE && this.hasQuotes) return this.quotedCell(open, cells);
    const end = this.cellEnd(open);
    cells.push(end === start ? null : text.slice(start, end));
    return end;
  }

  private quotedCell(open: number, cells: (string | null)[]): number {
    const { text } = this;
    const first = text.indexOf('"', open + 1);
    let close = first;
    while (close >= 0 && text.charCodeAt(close + 1) === QUOTE) close = text.indexOf('"', close + 2);
    if (close < 0) {
      if (!this.final) return text.length;
      throw fileError(
        this.place,
        'a quote is opened in this row and never closed',
        LITERAL_QUOTES_HINT,
      );
    }
    const inside = text.slice(open + 1, close);
    const end = this.cellEnd(close + 1);
    const after = end === close + 1 ? '' : text.slice(close + 1, end).trim();
    this.multiline ||= LINE_BREAK.test(inside);
    if (after === '') {
      cells.push(close === first ? inside : inside.replaceAll('""', '"'));
    } else {
      // `"Weird Al" Yankovic` is unambiguous and is kept as it is. Further quotes or delimiters
      // suggest a stray quote.
      this.strayQuote ||= this.cellEnd(open) !== end || /["\\]/.test(inside + after);
      cells.push(text.slice(open, end));
    }
    return end;
  }

  private cellEnd(from: number): number {
    const { text, delimiter } = this;
    let end = from;
    for (; end < text.length; end += 1) {
      const code = text.charCodeAt(end);
      if (code === delimiter || code === LF || code === CR) break;
    }
    return end;
  }
}

export function isFilled(cell: string | null): cell is string {
  return cell !== null && cell.trim() !== '';
}
