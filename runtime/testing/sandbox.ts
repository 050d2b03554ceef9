import { cpSync, existsSync, mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { invalidCall } from '../app/api/arguments.js';
import type { AppRuntime } from '../app/app-runtime.js';
import type { LogLevel } from '../app/log-level.js';
import type { SentMail, TestSettings } from '../app/test-settings.js';
import type { Database } from '../data/sql/database.js';
import { ManualClock } from '../model/clock.js';
import { openApp } from '../open-app.js';
import { Timeline } from './timeline.js';

export interface SandboxOptions extends Pick<TestSettings, 'runStep' | 'sourceUrls' | 'secret'> {
  readonly directory: string;
  readonly now: number;
  readonly database: string;
  readonly logLevel: LogLevel;
}

/** An app that runs apart from the world: with its own clock, databases, files and mail. */
export class Sandbox {
  readonly timeline: Timeline;

  private constructor(
    readonly runtime: AppRuntime,
    readonly clock: ManualClock,
    readonly mail: readonly SentMail[],
    readonly options: SandboxOptions,
    /** Holds what the sandbox writes to the disk, and is removed with it. */
    private readonly folder: string,
  ) {
    this.timeline = new Timeline(runtime.engine, clock);
  }

  static open(options: SandboxOptions): Promise<Sandbox> {
    return Sandbox.#openIn(() => Promise.resolve(options));
  }

  /** Opens another sandbox at the same time of the clock, with a copy of this one's records and files. */
  copy(changes: Pick<SandboxOptions, 'runStep' | 'logLevel'>): Promise<Sandbox> {
    const { db, model, dataSources } = this.runtime;
    return Sandbox.#openIn(async (folder) => {
      const sourceUrls: Record<string, string> = {};
      for (const name of model.sources.keys()) {
        const source = dataSources.databaseOf(name);
        if (source)
          sourceUrls[name] = await copyDatabase(source, join(folder, `source-${name}.db`));
      }
      if (existsSync(filesIn(this.folder)))
        cpSync(filesIn(this.folder), filesIn(folder), { recursive: true });
      const database = await copyDatabase(db, join(folder, 'main.db'));
      return { ...this.options, ...changes, now: this.clock.now(), database, sourceUrls };
    });
  }

  async close(): Promise<void> {
    await this.runtime.close().finally(() => remove(this.folder));
  }

  static async #openIn(prepare: (folder: string) => Promise<SandboxOptions>): Promise<Sandbox> {
    const folder = mkdtempSync(join(tmpdir(), 'ashlar-test-'));
    try {
      const options = await prepare(folder);
      const { directory, now, database, logLevel, ...settings } = options;
      const clock = new ManualClock(now);
      const mail: SentMail[] = [];
      const testing = {
        ...settings,
        clock,
        filesFolder: filesIn(folder),
        onMail: (each: SentMail) => mail.push(each),
      };
      const runtime = await openApp(directory, { database, logLevel, migrate: true, testing });
      return new Sandbox(runtime, clock, mail, options, folder);
    } catch (error) {
      await remove(folder);
      throw error;
    }
  }
}

function filesIn(folder: string): string {
  return join(folder, 'files');
}

function remove(folder: string): Promise<void> {
  return rm(folder, { recursive: true, force: true });
}

/** Copies a database to that file, and returns the URL of the copy. */
async function copyDatabase(db: Database, file: string): Promise<string> {
  if (db.description !== 'memory' && !db.description.startsWith('sqlite:')) {
    throw invalidCall(
      'rehearse',
      `only SQLite can be copied, and the app uses ${db.description}.`,
      'leave "database" and "sources" out',
    );
  }
  await db.execute({ text: 'vacuum into ?' }, [file]);
  return `sqlite:${file}`;
}
