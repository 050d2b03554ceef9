import type { Dialect } from '../../data/sql/dialects/dialect.js';
import type { SqlExecutor } from '../../data/sql/executor.js';
import { META } from '../../data/sql/migrate/own-tables.js';
import { OwnTable, placeholders } from './own-table.js';

const COLUMNS = ['name', 'value'];

/** Rows of the meta table by which workers agree: locks, and times that only move forward. */
export class Marks {
  readonly #table: OwnTable;

  constructor(private readonly dialect: Dialect) {
    this.#table = new OwnTable(dialect, META, ['value']);
  }

  /** Takes the lock of that name until the transaction ends. */
  async lock(tx: SqlExecutor, name: string): Promise<void> {
    await this.#put(tx, name, 'lock');
  }

  async timeOf(db: SqlExecutor, name: string): Promise<number | undefined> {
    const [row] = await this.#table.select<{ value: string }>(db, 'get', { name }, (query, param) =>
      query.where('name', param('name')),
    );
    return row && Number(row.value);
  }

  /** Moves a time forward. Of several workers that try the same time, one gets true. */
  async advance(db: SqlExecutor, name: string, time: number): Promise<boolean> {
    const { dialect } = this;
    const table = this.#table;
    const known = await this.timeOf(db, name);
    if (known !== undefined && known >= time) return false;
    if (known === undefined) {
      await table.execute(db, 'add', { name, value: toText(0) }, (query, param) =>
        table.append(
          query.insert(placeholders(param, COLUMNS)),
          dialect.skipConflicts(dialect.quote('name')),
        ),
      );
    }
    const moved = await table.execute(
      db,
      'advance',
      { name, value: toText(time) },
      (query, param) =>
        query
          .where('name', param('name'))
          .where('value', '<', param('value'))
          .update({ value: param('value') }),
    );
    return moved > 0;
  }

  reset(db: SqlExecutor, name: string): Promise<unknown> {
    return this.#put(db, name, toText(0));
  }

  #put(db: SqlExecutor, name: string, value: string): Promise<unknown> {
    return this.#table.execute(db, 'put', { name, value }, (query, param) =>
      query.insert(placeholders(param, COLUMNS)).onConflict('name').merge(['value']),
    );
  }
}

/** Pads a time with zeros, so that times compare as their texts do. */
function toText(time: number): string {
  return String(time).padStart(16, '0');
}
