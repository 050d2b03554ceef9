import { type FileHandle, mkdir, open } from 'node:fs/promises';
import { basename, join } from 'node:path';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { inaccessible } from '../read/file-error.js';
import { REASON_COLUMN } from '../read/headings.js';
import { quoteCell } from '../write/csv.js';
import type { Item, Source } from './item.js';

export interface Rejected {
  readonly item: Item;
  readonly errors: readonly ErrorDetail[];
}

/**
 * Writes the rejected rows of one file in their original form, each with its reason, so that they
 * can be corrected and imported again.
 */
export class RejectsFile {
  private count = 0;

  private constructor(
    private readonly handle: FileHandle,
    private readonly source: Source,
    private readonly isArray: boolean,
  ) {}

  /**
   * Creates the file. With `inFolder`, the path is a folder, and the file takes the name of the
   * imported one.
   */
  static async open(path: string, source: Source, inFolder: boolean): Promise<RejectsFile> {
    const { header } = source.table;
    const target = inFolder ? join(path, basename(source.path)) : path;
    try {
      if (inFolder) await mkdir(path, { recursive: true });
      // Only the owner may read the file, because the rows may hold sensitive values.
      const handle = await open(target, 'w', 0o600);
      const isArray = !header && /\.json$/i.test(target) && /\.json$/i.test(source.path);
      if (header) await handle.writeFile(`${REASON_COLUMN}${header.separator}${header.text}\n`);
      if (isArray) await handle.writeFile('[');
      return new RejectsFile(handle, source, isArray);
    } catch (error) {
      throw inaccessible(target, error);
    }
  }

  async add(rows: readonly Rejected[]): Promise<void> {
    await this.handle.writeFile(rows.map((row) => this.print(row)).join(''));
  }

  async close(): Promise<void> {
    if (this.isArray) await this.handle.writeFile('\n]\n');
    await this.handle.close();
  }

  private print({ item: { raw }, errors }: Rejected): string {
    const { header } = this.source.table;
    const reason = `line ${raw.line}: ${errors.map(({ message }) => message).join('; ')}`;
    if (header) return `${quoteCell(reason)}${header.separator}${raw.text}\n`;

    const member = `"${REASON_COLUMN}":${JSON.stringify(reason)}`;
    const text = raw.text.replace(/^\s*\{(\s*\})?/, (_, end) => `{${member}${end ? '}' : ','}`);
    if (this.isArray) return `${this.count++ === 0 ? '' : ','}\n${text}`;
    return `${text.replace(/[\r\n]\s*/g, ' ')}\n`;
  }
}
