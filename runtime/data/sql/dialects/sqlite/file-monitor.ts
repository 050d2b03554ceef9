import {
  accessSync,
  constants,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  type Stats,
} from 'node:fs';
import { open } from 'node:fs/promises';
import { messageOf } from '../../../../errors/ashlar-error.js';
import type { Logger } from '../../../../model/code.js';
import { codeOf, unavailable } from '../../connections/database-errors.js';
import { META_TABLE } from '../../migrate/table-schema.js';
import { loadSqlite, type SqliteConnection } from './binding.js';
import { isBusy } from './errors.js';
import type { SqliteHandle } from './handle.js';

const CHECK_MS = 1000;
// A file that has changed within this time may still be being copied.
const SETTLE_MS = 2000;
const PROBE_BYTES = 2 ** 20;
const LARGE_LOG_BYTES = 8 * 2 ** 20;
const ANY_WRITE_BIT = 0o222;

const FAULTS = {
  replaced: {
    message: 'The database file has been moved, deleted or replaced.',
    hint: 'put the file or a backup of it there; for any other database, restart',
  },
  readOnly: {
    message: 'The database file is read-only.',
    hint: 'let this process write to it, to its -wal and -shm files, and to its folder',
  },
  diskFailed: {
    message: 'The disk of the database is full, or has failed.',
    hint: 'make room on it',
  },
};

type FileFault = keyof typeof FAULTS;

export interface FileMonitorOptions {
  readonly path: string;
  readonly writer: SqliteHandle;
  readonly log: Logger | undefined;
  /** Opens every connection again, and gives false if one is in use. */
  reopen(): boolean;
}

/**
 * Notices when writes can no longer be stored, and recovers once they can. SQLite keeps writing to
 * a file that has been replaced, and reports success, so the path is checked before each commit.
 */
export class FileMonitor {
  readonly #options: FileMonitorOptions;
  readonly #timer = setInterval(() => this.#check(), CHECK_MS).unref();
  #opened: OpenedFiles;
  #fault?: FileFault;
  #mustReopen = false;
  #triedAt = -Infinity;
  /** The signature of the replaced database, which tells a copy of it from any other. */
  #signature?: string;
  #candidate?: { readonly version: string; readonly since: number; isReported?: boolean };

  constructor(options: FileMonitorOptions) {
    this.#options = options;
    this.#opened = filesAt(options.path);
  }

  /** True if the path still leads to the files that are open. */
  isInPlace(file = statOf(this.#options.path)): boolean {
    return (
      isSame(file, this.#opened.file) && isSame(statOf(this.#opened.walPath), this.#opened.wal)
    );
  }

  /** Throws unless the database takes writes. */
  assertReady(): void {
    this.#check();
    if (this.#fault) throw errorOf(this.#fault);
  }

  /** Throws before a transaction begins if its commit would be refused. */
  beforeBegin(): void {
    if (this.#fault) this.beforeCommit();
  }

  /**
   * Throws if the file has been replaced or is read-only. On a full disk a write is still tried,
   * since a small one may fit, and a delete makes room.
   */
  beforeCommit(): void {
    if (this.#fault) this.#check();
    const fault = this.#inspect();
    if (fault === undefined) return;
    this.#report(fault);
    throw errorOf(fault);
  }

  /**
   * Sends a large log to the disk without blocking the process, and gives false for a small one.
   * SQLite holds no lock on the log itself, so closing it here releases none.
   */
  async flushLargeLog(): Promise<boolean> {
    const { walPath } = this.#opened;
    if (!this.isInPlace() || (statOf(walPath)?.size ?? 0) < LARGE_LOG_BYTES) return false;
    try {
      const wal = await open(walPath, 'r+');
      await wal.datasync().finally(() => wal.close());
      return true;
    } catch {
      // The commit flushes the log too, and reports what is wrong with it.
      return false;
    }
  }

  /** Records the driver's error of a failed write. */
  noteFailure(error: unknown): void {
    const code = codeOf(error);
    if (code.startsWith('SQLITE_READONLY')) this.#report('readOnly', error);
    else if (/^SQLITE_(FULL|IOERR)/.test(code)) this.#report('diskFailed', error);
  }

  /**
   * Stops monitoring, and leaves no log behind that the next process would apply to the wrong file.
   */
  close(): void {
    clearInterval(this.#timer);
    try {
      if (!this.isInPlace()) this.#setLogAside();
    } catch (error) {
      this.#report('replaced', error);
    }
  }

  #inspect(): FileFault | undefined {
    const file = statOf(this.#options.path);
    if (file === undefined || !this.isInPlace(file)) return 'replaced';
    return (file.mode & ANY_WRITE_BIT) === 0 ? 'readOnly' : undefined;
  }

  #report(fault: FileFault, cause?: unknown): void {
    if (fault === this.#fault) return;
    this.#fault = fault;
    this.#triedAt = performance.now();
    // SQLite opens a file that it may not write for reading only, and keeps it so.
    if (fault === 'readOnly') this.#mustReopen = true;
    const { message, hint } = FAULTS[fault];
    const fields = { file: this.#options.path, hint, cause: cause && messageOf(cause) };
    this.#options.log?.error(fields, `${message} Writes are refused.`);
  }

  /** Looks for a fault, and tries to recover from the one that there is. */
  #check(): void {
    const found = this.#inspect() ?? (mayWrite(this.#options.path) ? undefined : 'readOnly');
    if (found) this.#report(found);
    if (found !== 'replaced') this.#signature = undefined;
    if (this.#fault === undefined || found === 'readOnly') return;
    if (this.#options.writer.file.inTransaction) return;
    try {
      if (found === 'replaced') this.#setLogAside();
      if (performance.now() - this.#triedAt < CHECK_MS / 2) return;
      this.#triedAt = performance.now();
      if (found === 'replaced' && !this.#canAdopt()) return;
      if ((found === 'replaced' || this.#mustReopen) && !this.#reopen()) return;
      probeWrite(this.#options.writer.file);
    } catch (error) {
      this.#options.log?.debug({ cause: messageOf(error) }, 'The database still takes no writes.');
      return;
    }
    this.#fault = this.#signature = this.#candidate = undefined;
    this.#options.log?.info({ file: this.#options.path }, 'The database takes writes again.');
  }

  #reopen(): boolean {
    const wasReplaced = !this.isInPlace();
    this.#mustReopen = true;
    if (!this.#options.reopen()) return false;
    this.#mustReopen = false;
    this.#opened = filesAt(this.#options.path);
    if (wasReplaced) this.#options.log?.warn({ file: this.#options.path }, 'Opened the file anew.');
    return true;
  }

  /**
   * Moves the write-ahead log into the old file, wherever that now is, and takes the log's name away.
   * SQLite would otherwise apply the log to the new file, and corrupt it.
   */
  #setLogAside(): void {
    if (this.#signature !== undefined) return;
    const { realPath, walPath, file, wal, shm } = this.#opened;
    const connection = this.#options.writer.file;
    const [busy, frames, moved] = rowsOf(connection, 'pragma wal_checkpoint(passive)')[0] ?? [];
    if (busy !== 0 || frames !== moved) throw new Error('The old file is still being read.');
    // The old file's lock keeps another process from doing the same at the same time.
    connection.exec('begin immediate');
    try {
      if (!isSame(statOf(realPath), file)) {
        if (wal && isSame(statOf(walPath), wal)) renameSync(walPath, `${walPath}.replaced`);
        if (shm && isSame(statOf(`${realPath}-shm`), shm)) rmSync(`${realPath}-shm`);
      }
      this.#signature = signatureOf(connection);
    } finally {
      connection.exec('rollback');
    }
  }

  /** True if the path has the old file again, or a finished copy of the same database. */
  #canAdopt(): boolean {
    const { path } = this.#options;
    const file = statOf(path);
    if (file === undefined) return false;
    if (isSame(file, this.#opened.file)) return true;
    const version = `${file.ino} ${file.size} ${file.mtimeMs}`;
    if (this.#candidate?.version !== version)
      this.#candidate = { version, since: performance.now() };
    const hasSettled = performance.now() - this.#candidate.since >= SETTLE_MS;
    // A log shows that another process has taken the file already, and may keep changing it.
    if (!hasSettled && filesAt(path).wal === undefined) return false;
    if (signatureAt(path) === this.#signature) return true;
    if (!this.#candidate.isReported) {
      const message = 'The new file is not a copy of this database with its present tables.';
      this.#options.log?.error({ file: path, hint: 'restart to use it' }, message);
    }
    this.#candidate.isReported = true;
    return false;
  }
}

interface OpenedFiles {
  readonly realPath: string;
  readonly walPath: string;
  readonly file: Stats | undefined;
  readonly wal: Stats | undefined;
  readonly shm: Stats | undefined;
}

function filesAt(path: string): OpenedFiles {
  // SQLite keeps the log beside the file that a symbolic link leads to.
  const realPath = realpathSync(path);
  const walPath = `${realPath}-wal`;
  return {
    realPath,
    walPath,
    file: statOf(realPath),
    wal: statOf(walPath),
    shm: statOf(`${realPath}-shm`),
  };
}

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

function isSame(left: Stats | undefined, right: Stats | undefined): boolean {
  return left?.ino === right?.ino && left?.dev === right?.dev;
}

function mayWrite(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

function errorOf(fault: FileFault): Error {
  return unavailable(FAULTS[fault].message, FAULTS[fault].hint);
}

function rowsOf(connection: SqliteConnection, text: string): unknown[][] {
  return connection.prepare(text).raw().all([]);
}

/**
 * Gives the database's secret and its tables as one text. A running app has read both, and depends
 * on them.
 */
function signatureOf(connection: SqliteConnection): string {
  const wanted = "name = 'secret' or name like 'table:%' or name like 'own:%'";
  const text = `select name, value from ${META_TABLE} where ${wanted} order by name`;
  return JSON.stringify(rowsOf(connection, text));
}

/** Gives the signature of a file, or undefined if it is not a whole database of Ashlar's. */
function signatureAt(path: string): string | undefined {
  const connection = new (loadSqlite())(path);
  try {
    connection.exec('pragma busy_timeout = 0');
    return signatureOf(connection);
  } catch (error) {
    if (isBusy(error)) throw error;
    return undefined;
  } finally {
    connection.close();
  }
}

/** Throws unless there is room to write. The small cache sends the pages to the log before any commit. */
function probeWrite(connection: SqliteConnection): void {
  const cacheSize = Number(rowsOf(connection, 'pragma cache_size')[0]?.[0]);
  try {
    connection.exec(`pragma cache_size = 10; begin immediate;
      create table _ashlar_probe as select zeroblob(${PROBE_BYTES}) as filler`);
  } finally {
    if (connection.inTransaction) connection.exec('rollback');
    connection.exec(`pragma cache_size = ${cacheSize}`);
  }
}
