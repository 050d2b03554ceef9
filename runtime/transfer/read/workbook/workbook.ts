import { posix } from 'node:path';
import { quoteCell } from '../../write/csv.js';
import type { CsvRow } from '../csv-splitter.js';
import { fileError } from '../file-error.js';
import type { WorkbookArchive, XmlListener } from './archive.js';
import { numberFormatOf, type NumberFormat } from './number-format.js';
import { SharedStrings } from './shared-strings.js';

export interface Sheet {
  readonly name: string;
  readonly part: string;
  readonly isHidden: boolean;
}

/** What the cells of all sheets refer to. */
export interface Workbook {
  readonly archive: WorkbookArchive;
  readonly sheets: readonly Sheet[];
  readonly strings: SharedStrings;
  /** The number format of each style. */
  readonly formats: readonly NumberFormat[];
}

const MAX_COLUMNS = 2000;
const GENERAL = numberFormatOf(0, undefined, 1900);

export async function loadWorkbook(archive: WorkbookArchive): Promise<Workbook> {
  const partsById = new Map<string | undefined, string>();
  const partsByType = new Map<string, string>();
  await archive.load('xl/_rels/workbook.xml.rels', {
    open(_name, attribute) {
      const part = posix.resolve('/xl', attribute('Target') ?? '').slice(1);
      partsById.set(attribute('Id'), part);
      partsByType.set(posix.basename(attribute('Type') ?? ''), part);
    },
  });

  const sheets: Sheet[] = [];
  let epoch: 1900 | 1904 = 1900;
  await archive.load('xl/workbook.xml', {
    open(name, attribute) {
      if (name === 'workbookPr' && /^(1|true)$/.test(attribute('date1904') ?? '')) epoch = 1904;
      if (name !== 'sheet') return;
      const isHidden = (attribute('state') ?? 'visible') !== 'visible';
      sheets.push({
        name: attribute('name') ?? '',
        part: partsById.get(attribute('id')) ?? '',
        isHidden,
      });
    },
  });
  if (sheets.length === 0) {
    throw fileError(
      archive.file.name,
      'it is a zip archive, but no .xlsx workbook',
      'unpack it, or save it as .xlsx or CSV',
    );
  }

  const strings = new SharedStrings();
  const text = new CellText();
  await archive.load(partsByType.get('sharedStrings') ?? '', {
    open: (name) => text.open(name),
    text: (part) => text.add(part),
    close: (name) => (name === 'si' ? strings.add(text.take()) : text.close(name)),
  });

  const formats: NumberFormat[] = [];
  const codes = new Map<number, string | undefined>();
  let section = '';
  await archive.load(partsByType.get('styles') ?? '', {
    open(name, attribute) {
      if (['numFmts', 'cellXfs', 'cellStyleXfs', 'dxfs'].includes(name)) section = name;
      const id = () => Number(attribute('numFmtId') ?? 0);
      if (name === 'numFmt' && section === 'numFmts') codes.set(id(), attribute('formatCode'));
      if (name === 'xf' && section === 'cellXfs')
        formats.push(numberFormatOf(id(), codes.get(id()), epoch));
    },
  });
  return { archive, sheets, strings, formats };
}

/** Yields the rows of a sheet that have a value, as rows of text that are padded to `width` cells. */
export async function* rowsOf(
  workbook: Workbook,
  sheet: Sheet,
  width = 0,
  onBytes?: (count: number) => void,
): AsyncGenerator<CsvRow[]> {
  const reader = new SheetReader(workbook, width);
  for await (const { bytes } of workbook.archive.stream(sheet.part, reader)) {
    onBytes?.(bytes);
    yield reader.rows.splice(0);
  }
}

/** Collects the text of a cell or a shared string, which may come in several runs. Phonetic hints are left out. */
class CellText {
  #text = '';
  #isCollecting = false;
  #inPhonetics = false;

  open(name: string): void {
    if (name === 'rPh') this.#inPhonetics = true;
    else if (name === 't' || name === 'v') this.#isCollecting = !this.#inPhonetics;
  }

  add(part: string): void {
    if (this.#isCollecting) this.#text += part;
  }

  close(name: string): void {
    if (name === 'rPh') this.#inPhonetics = false;
    this.#isCollecting = false;
  }

  take(): string {
    const text = this.#text;
    this.#text = '';
    if (!text.includes('_x') && !text.includes('\r')) return text;
    return text
      .replace(/\r\n/g, '\n')
      .replace(/_x([\dA-F]{4})_/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)))
      .replace(/\r\n/g, '\n');
  }
}

class SheetReader implements XmlListener {
  readonly rows: CsvRow[] = [];
  readonly #text = new CellText();
  #line = 0;
  #cells: (string | null)[] = [];
  #numeric: boolean[] = [];
  #column = -1;
  #type: string | undefined;
  #style = 0;
  #hasFormula = false;

  constructor(
    private readonly workbook: Workbook,
    private readonly width: number,
  ) {}

  open(name: string, attribute: (name: string) => string | undefined): void {
    if (name === 'c') {
      const reference = attribute('r');
      this.#column = reference === undefined ? this.#column + 1 : columnOf(reference);
      this.#type = attribute('t');
      this.#style = Number(attribute('s') ?? 0);
      this.#hasFormula = false;
    } else if (name === 'row') {
      this.#line = Math.max(Number(attribute('r')) || 0, this.#line + 1);
      [this.#cells, this.#numeric, this.#column] = [[], [], -1];
    } else if (name === 'f') this.#hasFormula = true;
    else this.#text.open(name);
  }

  text(text: string): void {
    this.#text.add(text);
  }

  close(name: string): void {
    if (name === 'c') this.#endCell(this.#text.take());
    else if (name === 'row' && this.#cells.length > 0) {
      const length = Math.max(this.width, this.#cells.length);
      const cells = Array.from({ length }, (_, index) => this.#cells[index] ?? null);
      const text = cells.map((cell) => (cell === null ? '' : quoteCell(cell))).join(',');
      this.rows.push({ line: this.#line, text, cells, numeric: this.#numeric, strayQuote: false });
    } else this.#text.close(name);
  }

  #endCell(stored: string): void {
    if (stored === '') {
      if (!this.#hasFormula || this.#type === 'str') return;
      throw this.#error(
        'a formula has no stored result',
        'open the workbook in a spreadsheet program, and save it again',
      );
    }
    if (!(this.#column >= 0 && this.#column < MAX_COLUMNS)) {
      throw this.#error(`a cell lies beyond column ${MAX_COLUMNS}, the limit of a sheet`);
    }
    const cell = this.#textOf(stored);
    if (cell !== '') this.#cells[this.#column] = cell;
  }

  #textOf(stored: string): string {
    const { strings, formats } = this.workbook;
    if (this.#type === 'b') return stored === '0' ? 'FALSE' : 'TRUE';
    if (this.#type === 's') {
      const shared = strings.get(Number(stored));
      if (shared === undefined) throw this.#error('a cell refers to text that the workbook lacks');
      return shared;
    }
    if ((this.#type ?? 'n') !== 'n' || !Number.isFinite(Number(stored))) return stored;
    const format = formats[this.#style] ?? GENERAL;
    this.#numeric[this.#column] = format.isNumber;
    return format.print(Number(stored));
  }

  #error(message: string, hint?: string): Error {
    return fileError(`${this.workbook.archive.file.name}:${this.#line}`, message, hint);
  }
}

/** Returns the column of a reference such as `AB12`, counted from 0. */
function columnOf(reference: string): number {
  let column = 0;
  for (let index = 0; reference.charCodeAt(index) >= 65; index++)
    column = column * 26 + reference.charCodeAt(index) - 64;
  return column - 1;
}
