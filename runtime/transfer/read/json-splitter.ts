import { countLineBreaks } from './bytes.js';
import { fileError } from './file-error.js';
import { RowSplitter } from './splitter.js';

export interface JsonRow {
  readonly line: number;
  readonly text: string;
}

/** Splits JSON Lines. A broken line does not affect the others. */
export class LineSplitter extends RowSplitter<JsonRow> {
  protected readonly overflowHint = 'JSON Lines has one object on each line';
  private readonly lineBreak = /[\r\n]/g;

  protected next(): JsonRow | undefined {
    this.lineBreak.lastIndex = this.position;
    const end = this.lineBreak.exec(this.text)?.index ?? this.text.length;
    if (!this.isRowComplete(end)) return undefined;
    const row = { line: this.line, text: this.checkLength(this.text.slice(this.position, end)) };
    this.endLine(end);
    return row;
  }
}

/** What was read last: nothing, an object with no array around it, `[` or `,`, an item, or `]`. */
type State = 'start' | 'bare' | 'open' | 'item' | 'closed';

const AFTER: Readonly<Record<State, Readonly<Record<string, State>>>> = {
  start: { '[': 'open', '{': 'bare' },
  bare: { '{': 'bare' },
  open: { '{': 'item', ']': 'closed' },
  item: { ',': 'open', ']': 'closed' },
  closed: {},
};

const EXPECTED: Readonly<Record<State, string>> = {
  start: 'an array of objects',
  bare: 'an object',
  open: 'an object',
  item: '"," or "]"',
  closed: 'nothing after the array',
};

const [QUOTE, BACKSLASH, OPEN_BRACE, CLOSE_BRACE] = [34, 92, 123, 125];

/**
 * Splits a JSON array, or a sequence of objects, into the text of each object, without parsing it.
 */
export class ArraySplitter extends RowSplitter<JsonRow> {
  protected readonly overflowHint = 'the file must be an array of objects, one for each row';
  private state: State = 'start';
  private readonly token = /\S/g;

  override push(chunk: string, final = false): JsonRow[] {
    const rows = super.push(chunk, final);
    if (!final || (this.text.trim() === '' && this.state !== 'open' && this.state !== 'item')) {
      return rows;
    }
    const hint = 'it may be cut short, or lack a closing quote or bracket';
    throw fileError(this.place, 'the file ends in the middle of its JSON', hint);
  }

  protected next(): JsonRow | undefined {
    for (let token = this.nextToken(); token !== undefined; token = this.nextToken()) {
      const state = AFTER[this.state][token];
      if (state === undefined) throw fileError(this.place, `expected ${EXPECTED[this.state]}`);
      const end = token === '{' ? this.objectEnd() : this.position + 1;
      if (end === undefined) return undefined;
      const row = { line: this.line, text: this.checkLength(this.moveTo(end)) };
      this.state = state;
      if (token === '{') return row;
    }
    return undefined;
  }

  private nextToken(): string | undefined {
    this.token.lastIndex = this.position;
    const found = this.token.exec(this.text);
    if (found !== null) this.moveTo(found.index);
    return found?.[0];
  }

  private moveTo(end: number): string {
    const passed = this.text.slice(this.position, end);
    this.line += countLineBreaks(passed);
    this.position = end;
    return passed;
  }

  private objectEnd(): number | undefined {
    const { text } = this;
    let [depth, inString] = [0, false];
    for (let index = this.position; index < text.length; index += 1) {
      const code = text.charCodeAt(index);
      if (code === QUOTE) inString = !inString;
      else if (inString) index += code === BACKSLASH ? 1 : 0;
      else if (code === OPEN_BRACE) depth += 1;
      else if (code === CLOSE_BRACE && (depth -= 1) === 0) return index + 1;
    }
    return undefined;
  }
}
