import { type FileHandle, mkdir, open } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import { counted } from '../../values/types/base.js';
import { withFilePosition, inaccessible } from '../read/file-error.js';
import { REASON_COLUMN } from '../read/headings.js';
import { withoutGz } from '../read/open.js';
import { quoteCell } from '../write/csv.js';
import type { RejectRow, ImportFile, ImportRow } from './types.js';

const MAX_REPORTED_ERRORS = 20;

export interface RejectionOptions {
  /** Keeps the good rows of a file that has bad ones. */
  readonly skipInvalid?: boolean;
  /** The file that the bad rows are written to. When a folder is imported, it is a folder. */
  readonly rejects?: string;
}

/**
 * Counts and reports the rows that cannot be stored. Only the first few errors are kept in memory.
 */
export class Rejections {
  readonly reported: ErrorDetail[] = [];
  count = 0;
  private pending: RejectedRow[] = [];
  private readonly files = new Map<ImportFile, RejectsFile>();

  constructor(
    private readonly options: RejectionOptions,
    private readonly inFolder: boolean,
  ) {}

  readonly reject: RejectRow = (item, errors) => {
    item.rejected = true;
    item.source.skipped += 1;
    this.count += 1;
    this.pending.push({ item, errors });
  };

  /** Whether the import has failed, so that it continues only to find more errors. */
  get failed(): boolean {
    return this.count > 0 && !this.options.skipInvalid;
  }

  /** Opens a single file's rejects at once, so that those of an earlier attempt never remain. */
  async begin(source: ImportFile): Promise<void> {
    if (!this.inFolder) await this.fileOf(source);
  }

  /**
   * Reports a batch's rejected rows in file order, and ends a failed import once it has enough
   * errors.
   */
  async flush(): Promise<void> {
    const rows = this.pending.sort((a, b) => a.item.raw.line - b.item.raw.line);
    this.pending = [];
    for (const { item, errors } of rows) {
      if (this.reported.length >= MAX_REPORTED_ERRORS) break;
      this.reported.push(
        ...errors.map((error) => withFilePosition(item.source.name, item.raw, error)),
      );
    }
    for (const source of new Set(rows.map(({ item }) => item.source))) {
      await (await this.fileOf(source))?.add(rows.filter(({ item }) => item.source === source));
    }
    const isEnough =
      this.reported.length >= MAX_REPORTED_ERRORS && this.options.rejects === undefined;
    if (this.failed && isEnough) throw this.failure('at least ');
  }

  failure(qualifier = ''): AshlarError {
    const { rejects } = this.options;
    return new AshlarError([
      ...this.reported,
      {
        code: 'invalid',
        message: `Nothing was imported, as ${qualifier}${counted(this.count, 'row')} could not be.`,
        hint:
          rejects === undefined
            ? '--skip-invalid keeps the good rows, and --rejects FILE writes out the others'
            : `they are in ${rejects}; --skip-invalid keeps the good rows`,
      },
    ]);
  }

  async close(): Promise<void> {
    for (const file of this.files.values()) await file.close();
  }

  private async fileOf(source: ImportFile): Promise<RejectsFile | undefined> {
    const { rejects } = this.options;
    if (rejects !== undefined && !this.files.has(source)) {
      this.files.set(source, await RejectsFile.open(rejects, source, this.inFolder));
    }
    return this.files.get(source);
  }
}

export interface RejectedRow {
  readonly item: ImportRow;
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
    private readonly source: ImportFile,
    private readonly isArray: boolean,
  ) {}

  /**
   * Creates the file. With `inFolder`, the path is a folder, and the file takes the name of the
   * imported one.
   */
  static async open(path: string, source: ImportFile, inFolder: boolean): Promise<RejectsFile> {
    const { header } = source.table;
    const target = inFolder
      ? join(path, withoutGz(basename(source.path)).replace(/\.xlsx$/i, '.csv'))
      : path;
    try {
      if (inFolder) await mkdir(path, { recursive: true });
      // Only the owner may read the file, because the rows may hold sensitive values.
      const handle = await open(target, 'w', 0o600);
      const isArray = !header && /\.json$/i.test(target) && /\.json$/i.test(withoutGz(source.path));
      if (header) await handle.writeFile(`${REASON_COLUMN}${header.separator}${header.text}\n`);
      if (isArray) await handle.writeFile('[');
      return new RejectsFile(handle, source, isArray);
    } catch (error) {
      throw inaccessible(target, error);
    }
  }

  async add(rows: readonly RejectedRow[]): Promise<void> {
    await this.handle.writeFile(rows.map((row) => this.print(row)).join(''));
  }

  async close(): Promise<void> {
    if (this.isArray) await this.handle.writeFile('\n]\n');
    await this.handle.close();
  }

  private print({ item: { raw }, errors }: RejectedRow): string {
    const { header } = this.source.table;
    const reason = `line ${raw.line}: ${errors.map(({ message }) => message).join('; ')}`;
    if (header) return `${quoteCell(reason)}${header.separator}${raw.text}\n`;

    const member = `"${REASON_COLUMN}":${JSON.stringify(reason)}`;
    const text = raw.text.replace(/^\s*\{(\s*\})?/, (_, end) => `{${member}${end ? '}' : ','}`);
    if (this.isArray) return `${this.count++ === 0 ? '' : ','}\n${text}`;
    return `${text.replace(/[\r\n]\s*/g, ' ')}\n`;
  }
}
