import type { StoredType } from '../../migrate/stored-type.js';
import type { TableSchema } from '../../migrate/table-schema.js';
import { storedName } from '../names.js';

// The longest string that is stored as a varchar. A longer one is never indexed, and as a varchar
// it would use up the bytes of a row.
export const LONGEST_VARCHAR = 255;
const MAX_ROW_BYTES = 65_535;
const MAX_KEY_BYTES = 3072;
const MAX_COLUMNS = 1017;
const MAX_PRECISION = 65;
const MAX_SCALE = 30;

export function columnType({ base, length = Infinity, precision, scale }: StoredType): string {
  switch (base) {
    case 'string':
    case 'enum':
      return length <= LONGEST_VARCHAR ? `varchar(${length})` : 'longtext';
    case 'integer':
    case 'bigint':
      return 'bigint';
    case 'float':
      return 'double';
    case 'decimal':
      return `decimal(${precision}, ${scale})`;
    case 'binary':
      return length <= LONGEST_VARCHAR ? `varbinary(${length})` : 'longblob';
    case 'uuid':
      return 'char(36)';
    case 'datetime':
      return 'datetime(3)';
    case 'boolean':
    case 'date':
    case 'time':
      return base;
    default:
      return 'longtext';
  }
}

/**
 * Names the hidden column that holds the lower case of a column. It exists because MariaDB cannot
 * index an expression.
 */
export function lowerCaseColumnName(column: string): string {
  return storedName(`_ashlar_lower_${column}`);
}

/** Lists the columns whose case some index of the table ignores. */
export function foldedColumns({ indexes }: TableSchema): string[] {
  return [...new Set(indexes.flatMap(({ folded }) => folded))];
}

/**
 * Estimates the bytes of a column. It is exact for text, which is what fills a row or a key, and
 * generous for the rest.
 */
function bytesOf(type: StoredType): number {
  if (type.base === 'binary' && (type.length ?? Infinity) <= LONGEST_VARCHAR)
    return type.length ?? 0;
  const characters = /char\((\d+)\)/.exec(columnType(type))?.[1];
  if (characters !== undefined) return Number(characters) * 4;
  return type.precision === undefined ? 8 : Math.ceil(type.precision / 2);
}

/** Lists the limits of MySQL that the table exceeds. */
export function exceededLimits(table: TableSchema): string[] {
  const { columns, indexes, primaryKey } = table;
  const bytes = (names: readonly string[]): number =>
    columns.reduce((sum, { name, type }) => sum + (names.includes(name) ? bytesOf(type) : 0), 0);
  const folded = foldedColumns(table).length * (LONGEST_VARCHAR * 4 + 2);
  const rowBytes = columns.reduce((sum, { type }) => sum + bytesOf(type) + 4, folded);
  const faults = [
    ...columns
      .filter(({ type }) => (type.precision ?? 0) > MAX_PRECISION || (type.scale ?? 0) > MAX_SCALE)
      .map(
        ({ declared }) =>
          `has the decimal ${declared}, but MySQL holds only up to precision ${MAX_PRECISION} and scale ${MAX_SCALE}`,
      ),
    ...[primaryKey, ...indexes.map((index) => index.columns)]
      .filter((names) => bytes(names) > MAX_KEY_BYTES)
      .map(
        (names) =>
          `has an index on (${names.join(', ')}), but MySQL indexes only ${MAX_KEY_BYTES / 4} characters: lower their max_length`,
      ),
  ];
  if (columns.length > MAX_COLUMNS)
    faults.push(`has more than the ${MAX_COLUMNS} columns that MySQL allows`);
  if (rowBytes > MAX_ROW_BYTES) {
    faults.push(
      'has more strings than fit in a row of MySQL: lower their max_length, or make some text',
    );
  }
  return faults;
}
