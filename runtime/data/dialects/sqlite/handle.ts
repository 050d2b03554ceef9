import Sqlite from 'better-sqlite3';
import { raw } from '../../../expression/sql/fragment.js';
import type { DriverSettings } from '../../connections/driver.js';
import { timedOut } from '../../connections/faults.js';
import { preparedStatements } from '../../connections/prepared.js';
import type { Outcome, Row } from '../../executor.js';
import { registerFunctions } from './functions.js';

// A call into JavaScript is dear, so only one row in 64 looks at the clock.
export const DEADLINE_CHECK = raw('(random() & 63 or ashlar_in_time())');
const NO_ROWS: readonly Row[] = [];

/** An open database file, with its functions and prepared statements. Throws the driver's errors. */
export class Handle {
  readonly file: Sqlite.Database;
  readonly #settings: DriverSettings;
  readonly #prepared = preparedStatements<Sqlite.Statement<unknown[], Row>>();
  #startedAt = 0;

  constructor(path: string, settings: DriverSettings) {
    this.#settings = settings;
    this.file = new Sqlite(path);
    registerFunctions(this.file);
    this.file.function('ashlar_in_time', () => {
      if (performance.now() - this.#startedAt > this.#settings.queryTimeout) throw timedOut();
      return 1;
    });
  }

  read(text: string, values: readonly unknown[]): Row[] {
    return this.#start(text).all(values);
  }

  run(text: string, values: readonly unknown[]): Outcome {
    const statement = this.#start(text);
    if (!statement.reader) return { rows: NO_ROWS, affected: statement.run(values).changes };
    const rows = statement.all(values);
    return { rows, affected: rows.length };
  }

  #start(text: string): Sqlite.Statement<unknown[], Row> {
    let statement = this.#prepared.get(text);
    if (statement === undefined) {
      statement = this.file.prepare<unknown[], Row>(text);
      if (statement.reader) statement.raw();
      this.#prepared.set(text, statement);
    }
    this.#startedAt = performance.now();
    return statement;
  }
}
