import {
  existsSync,
  mkdirSync,
  realpathSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';

const TOKEN = /^[\da-f-]{36}$/;

/**
 * Renews leases beside a database that is a file. Such a database has one writer, so while any
 * transaction is open no lease can be renewed in it, and the runs of living workers would be taken
 * over. All its workers share a disk, so each renewal also sets the time of an empty file, which is
 * named by the lease's token, and a worker looks there before it takes a run over.
 *
 * The database stays the truth. If the folder cannot be used, leases go by the database alone.
 */
export class Heartbeats {
  readonly #folder: string;

  constructor(databaseFile: string) {
    this.#folder = `${attempt(() => realpathSync(databaseFile)) ?? databaseFile}-leases`;
  }

  renew(token: string, until: number): void {
    this.#withFile(token, (file) => {
      mkdirSync(this.#folder, { recursive: true });
      writeFileSync(file, '', { flag: 'a' });
      utimesSync(file, until / 1000, until / 1000);
    });
  }

  /** Returns when the lease ends, or 0 if it was never renewed. */
  endOf(token: string): number {
    return this.#withFile(token, (file) => Math.round(statSync(file).mtimeMs)) ?? 0;
  }

  /** Asks the holder of a lease to stop its run. The run's own transaction may keep a cancel out. */
  requestStop(token: string): void {
    this.#withFile(token, (file) => {
      mkdirSync(this.#folder, { recursive: true });
      writeFileSync(`${file}.stop`, '');
    });
  }

  isStopRequested(token: string): boolean {
    return this.#withFile(token, (file) => existsSync(`${file}.stop`)) === true;
  }

  remove(token: string): void {
    this.#withFile(token, (file) => {
      for (const each of [file, `${file}.stop`]) rmSync(each, { force: true });
    });
  }

  #withFile<T>(token: string, use: (file: string) => T): T | undefined {
    return TOKEN.test(token) ? attempt(() => use(join(this.#folder, token))) : undefined;
  }
}

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
