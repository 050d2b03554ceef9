import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import { counted } from '../../values/types/base.js';
import { locate } from '../read/locate.js';
import type { Reject, Source } from './item.js';
import { type Rejected, RejectsFile } from './rejects-file.js';

const MOST_REPORTED = 20;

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
  private pending: Rejected[] = [];
  private readonly files = new Map<Source, RejectsFile>();

  constructor(
    private readonly options: RejectionOptions,
    private readonly inFolder: boolean,
  ) {}

  readonly reject: Reject = (item, errors) => {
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
  async begin(source: Source): Promise<void> {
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
      if (this.reported.length >= MOST_REPORTED) break;
      this.reported.push(...errors.map((error) => locate(item.source.name, item.raw, error)));
    }
    for (const source of new Set(rows.map(({ item }) => item.source))) {
      await (await this.fileOf(source))?.add(rows.filter(({ item }) => item.source === source));
    }
    const isEnough = this.reported.length >= MOST_REPORTED && this.options.rejects === undefined;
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

  private async fileOf(source: Source): Promise<RejectsFile | undefined> {
    const { rejects } = this.options;
    if (rejects !== undefined && !this.files.has(source)) {
      this.files.set(source, await RejectsFile.open(rejects, source, this.inFolder));
    }
    return this.files.get(source);
  }
}
