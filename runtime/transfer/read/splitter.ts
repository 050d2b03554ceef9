import { MAX_ROW_LENGTH, rowTooLong } from './file-error.js';

/** Cuts text that arrives in chunks into rows, and keeps count of its lines. */
export abstract class RowSplitter<Row> {
  /** The line on which the next row starts. */
  protected line = 1;
  protected text = '';
  protected position = 0;
  /** Whether the last chunk has arrived. */
  protected final = false;
  private retryLength = 0;

  /** The hint for a row that is too long, which names the likely cause. */
  protected abstract readonly overflowHint: string;

  constructor(private readonly name: string) {}

  /**
   * Returns the row at `position` and moves past it, or returns undefined if the row is incomplete.
   */
  protected abstract next(): Row | undefined;

  protected get place(): string {
    return `${this.name}:${this.line}`;
  }

  push(chunk: string, final = false): Row[] {
    this.text += chunk;
    this.final = final;
    // A long row is scanned again only once its text has doubled, which keeps the work linear.
    if (!final && this.text.length < this.retryLength) return [];
    const rows: Row[] = [];
    while (this.position < this.text.length) {
      const row = this.next();
      if (row === undefined) break;
      rows.push(row);
    }
    this.text = this.text.slice(this.position);
    this.position = 0;
    this.checkLength(this.text);
    this.retryLength = Math.min(this.text.length * 2, MAX_ROW_LENGTH);
    return rows;
  }

  async *split(chunks: AsyncIterable<string>): AsyncGenerator<Row[]> {
    for await (const chunk of chunks) yield this.push(chunk);
    yield this.push('', true);
  }

  protected checkLength(row: string): string {
    if (row.length > MAX_ROW_LENGTH) throw rowTooLong(this.place, this.overflowHint);
    return row;
  }

  /**
   * Whether the row certainly ends at `end`. A CR at the end of a chunk may be half of a line
   * break.
   */
  protected isRowComplete(end: number): boolean {
    const { text } = this;
    return this.final || end < text.length - 1 || text[end] === '\n';
  }

  /** Moves past the line break at `end`. */
  protected endLine(end: number): void {
    this.position = end + (this.text.startsWith('\r\n', end) ? 2 : 1);
    this.line += 1;
  }
}
