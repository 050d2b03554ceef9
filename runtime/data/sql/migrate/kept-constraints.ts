import { namesInCondition } from '../../../model/index-condition.js';
import { KEEPS_FOREIGN_KEYS } from '../../../model/resource.js';
import type { SchemaDialect } from '../dialects/schema-dialect.js';
import type { ColumnComparison, SchemaComparison, TableComparison } from './compare.js';
import type { ForeignKeySchema, IndexSchema, TableSchema } from './table-schema.js';

/**
 * Says which stored indexes and foreign keys outlast a migration. One that names something which is
 * renamed or rewritten is dropped first and made again last, so that no other step has to mind it.
 */
export class KeptConstraints {
  readonly #tables: ReadonlyMap<string, TableComparison>;
  /** The retired tables whose rows must still be unlinked from a record that is deleted. */
  readonly #retired: ReadonlySet<string>;
  readonly #schema: SchemaDialect;

  constructor({ kept, removed }: SchemaComparison, schema: SchemaDialect) {
    const keeping = removed.filter(({ features = {} }) => KEEPS_FOREIGN_KEYS in features);
    this.#retired = new Set(keeping.map(({ name }) => name));
    const unmoved = kept.filter(({ stored, wanted }) => stored.name === wanted.name);
    this.#tables = new Map(unmoved.map((table) => [table.stored.name, table]));
    this.#schema = schema;
  }

  /**
   * Whether the index is kept. It takes the stored index or the wanted one, since a kept one is
   * both.
   */
  hasIndex(table: TableSchema, index: IndexSchema): boolean {
    const comparison = this.#tables.get(table.name);
    if (comparison === undefined) return false;
    const inBoth = [comparison.stored, comparison.wanted].every(({ indexes }) =>
      indexes.some(({ name }) => name === index.name),
    );
    const isWhereUnchanged = namesInCondition(index.where).every((name) =>
      this.#keepsType(unmovedColumn(comparison, name)),
    );
    return (
      inBoth &&
      isWhereUnchanged &&
      index.columns.every((name) => unmovedColumn(comparison, name) !== undefined)
    );
  }

  hasForeignKey(table: TableSchema, key: ForeignKeySchema): boolean {
    const [source, target] = [this.#tables.get(table.name), this.#tables.get(key.table)];
    if (target === undefined) return false;
    if (source === undefined) {
      const isRetiredAndKept = this.#retired.has(table.name) && key.onDelete === 'nullify';
      return isRetiredAndKept && this.#isUnchanged(target, key.references);
    }
    const inBoth = [source.stored, source.wanted].every(({ foreignKeys }) =>
      foreignKeys.some(({ name }) => name === key.name),
    );
    return (
      inBoth && this.#isUnchanged(source, key.columns) && this.#isUnchanged(target, key.references)
    );
  }

  /**
   * Whether these columns, and the index that serves them, stay as they are. Under a foreign key
   * neither may change.
   */
  #isUnchanged(table: TableComparison, names: readonly string[]): boolean {
    const { stored } = table;
    const serving = stored.indexes.filter(({ columns }) => columns[0] === names[0]);
    if (!serving.every((index) => this.hasIndex(stored, index))) return false;
    if (stored.primaryKey[0] === names[0] && !keepsPrimaryKey(table)) return false;
    return names.every((name) => this.#keepsType(unmovedColumn(table, name)));
  }

  #keepsType(column: ColumnComparison | undefined): boolean {
    if (column?.stored === undefined || column.stored.counter !== column.wanted.counter)
      return false;
    return (
      this.#schema.columnType(column.stored.type) === this.#schema.columnType(column.wanted.type)
    );
  }
}

export function keepsPrimaryKey(table: TableComparison): boolean {
  const { stored, wanted } = table;
  return (
    stored.primaryKey.join() === wanted.primaryKey.join() &&
    stored.primaryKey.every((name) => unmovedColumn(table, name))
  );
}

function unmovedColumn({ columns }: TableComparison, name: string): ColumnComparison | undefined {
  return columns.find(
    ({ stored, wanted, change }) =>
      wanted.name === name && stored?.name === name && !change?.rewrites,
  );
}
