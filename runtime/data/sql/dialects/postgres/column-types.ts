import { placeholder, raw, sql, type Sql } from '../../../../expression/sql/fragment.js';
import { compareSql } from '../../../../expression/sql/standard.js';
import { isList, type Json, type JsonObject } from '../../../../values/json.js';
import type { BaseType, ValueType } from '../../../../values/type.js';
import {
  decodeDecimal,
  decodeFlag,
  decodeTime,
  enumDeclaration,
  equalityIndex,
  holdsStructure,
  holdsText,
  integerDeclaration,
  rangeIndex,
  textDeclaration,
  UNSERVED,
  verbatim,
  type ColumnAdapter,
  type IndexUse,
} from '../../existing/column-adapter.js';
import type { ColumnType } from '../../existing/found-table.js';
import { LocalTime } from '../../../../values/local-time.js';
import { rawName } from '../../statement.js';
import type { Dialect } from '../dialect.js';
import { exactText } from './sql-text.js';

/** A type of PostgreSQL's that is no domain. */
export interface PostgresType {
  readonly name: string;
  /** Its name with its schema, as SQL. */
  readonly sqlName: string;
  /** Its `typtype`, such as `e` for an enum and `r` for a range. */
  readonly kind: string;
  /** Its length or precision, as the catalog encodes that, or -1. */
  readonly modifier: number;
  readonly labels?: readonly string[];
  readonly item?: PostgresType;
  /** Whether the column has it through a domain. */
  readonly isDomain?: boolean;
}

interface PostgresColumn extends PostgresType {
  readonly collation: string;
  readonly isDeterministic: boolean;
  readonly isInView: boolean;
}

/** The types that are served as the text in which PostgreSQL reads and writes them. */
const AS_TEXT = new Set([
  'interval',
  'timetz',
  'inet',
  'cidr',
  'macaddr',
  'macaddr8',
  'bit',
  'varbit',
  'xml',
  'ltree',
  'pg_lsn',
]);
const INTEGER_BITS = new Map([
  ['int2', 16],
  ['int4', 32],
  ['int8', 64],
]);
/** The catalog adds this to the length of a string and to the digits of a numeric. */
const HEADER = 4;

/** Says what a column's type means to Ashlar. */
export function postgresColumnType(dialect: Dialect, column: PostgresColumn): ColumnType {
  const { name, kind, modifier, item } = column;
  const bits = INTEGER_BITS.get(name);
  if (item) return arrayColumn(dialect, { ...column, ...item, item: undefined });
  if (kind === 'e') return enumColumn(column);
  if (bits !== undefined) return integerColumn(dialect, bits);
  if (name === 'bit' && modifier === 1) return only('boolean', BIT);
  if (AS_TEXT.has(name) || kind === 'r' || kind === 'm') return printedColumn(name);
  switch (name) {
    case 'bool':
      return only('boolean', {});
    case 'numeric':
      return numericColumn(column);
    case 'money':
      return only('decimal', MONEY, { precision: 19, scale: 2 });
    case 'float4':
      // By way of its text, 1.1 stays 1.1 and does not become 1.100000023841858.
      return only('float', {
        value: (it) => sql`cast(cast(${it} as text) as float8)`,
        selectsColumn: true,
      });
    case 'float8':
      return only('float', {});
    case 'text':
    case 'varchar':
    case 'bpchar':
    case 'citext':
    case 'name':
      return textColumn(column);
    case 'uuid':
      return only('uuid', {});
    case 'date':
      return only('date', { decode: verbatim({ base: 'date' }) });
    case 'time':
      return only('time', { value: wholeSeconds, selectsColumn: true, decode: decodeTime });
    case 'timestamp':
    case 'timestamptz':
      return timestampColumn(column);
    case 'json':
    case 'jsonb':
      return {
        type: { type: 'json' },
        adapt: (type) => (holdsStructure(type) ? AS_JSON : undefined),
      };
    case 'bytea':
      return only('binary', {});
    default:
      return UNSERVED;
  }
}

function only(base: BaseType, adapter: ColumnAdapter, options?: JsonObject): ColumnType {
  const fits = (type: ValueType): boolean => type.base === base && type.scale === options?.scale;
  return { type: { type: base, ...options }, adapt: (type) => (fits(type) ? adapter : undefined) };
}

const BIT: ColumnAdapter = { value: (it) => sql`(${it} = B'1')`, encode: Number };
const AS_JSON: ColumnAdapter = { value: (it) => sql`cast(${it} as json)`, selectsColumn: true };
const MONEY: ColumnAdapter = {
  value: (it) => sql`cast(${it} as numeric)`,
  // Money's own text depends on the server's locale.
  written: (parameter) => sql`cast(cast(${parameter} as numeric) as money)`,
};

function wholeSeconds(time: Sql): Sql {
  return sql`cast(date_trunc('second', cast(${time} as interval)) as time)`;
}

function integerColumn(dialect: Dialect, bits: number): ColumnType {
  return {
    type: integerDeclaration(bits),
    adapt(type) {
      if (type.base === 'boolean') {
        return {
          value: (it) => sql`(${it} <> 0)`,
          selectsColumn: true,
          decode: decodeFlag,
          encode: Number,
        };
      }
      if (type.base !== 'integer' && type.base !== 'bigint') return undefined;
      if (bits === 64) return {};
      // Arithmetic on the column itself would overflow at its own size.
      const index: IndexUse = {
        compare: (it, operator, value) => compareSql(operator, it, value),
        among: (it, read, ask) => dialect.sql.among(it, type, read, ask),
        isExact: true,
        family: 'integer',
      };
      return {
        value: (it) => sql`cast(${it} as bigint)`,
        selectsColumn: true,
        index,
        order: 'same',
      };
    },
  };
}

function numericColumn({ modifier, isInView }: PostgresColumn): ColumnType {
  const [precision, scale] = [(modifier - HEADER) >> 16, (modifier - HEADER) & 0xffff];
  const isFixed = modifier >= 0 && scale <= Math.min(precision, 30);
  // With no scale of its own, a view's column is often an average, which has any number of places.
  const open: JsonObject = isInView
    ? { type: 'float' }
    : { type: 'decimal', precision: 38, scale: 10 };
  return {
    type: isFixed ? { type: 'decimal', precision: Math.min(precision, 65), scale } : open,
    adapt(type) {
      if (type.base === 'float') return { value: (it) => sql`cast(${it} as float8)` };
      if (type.base !== 'decimal' || (isFixed && type.scale !== scale)) return undefined;
      return { decode: (stored) => decodeDecimal(String(stored), type) };
    },
  };
}

function asExactText(column: Sql): Sql {
  return exactText(sql`cast(${column} as text)`);
}

/** Gives a decoder only where the text could be something that the type does not hold. */
function checked(type: ValueType): ColumnAdapter['decode'] {
  return type.base === 'enum' || type.base === 'uuid' ? verbatim(type) : undefined;
}

function textColumn({
  name,
  sqlName,
  modifier,
  collation,
  isDeterministic,
}: PostgresColumn): ColumnType {
  const isPlain = name === 'text' || name === 'varchar';
  const ownType = rawName(isPlain ? 'text' : sqlName);
  const convert = (value: Sql): Sql =>
    sql`(cast(${value} as ${ownType}) collate ${rawName(collation)})`;
  const index = equalityIndex(convert, {
    among: (it, read) =>
      sql`${it} = any(cast(cast(${placeholder(read)} as text[]) as ${ownType}[]))`,
    isExact: isPlain && isDeterministic,
    family: `${ownType.text} ${collation}`,
  });
  return {
    type: textDeclaration(name === 'name' ? 63 : modifier > 0 ? modifier - HEADER : undefined),
    adapt(type) {
      if (holdsStructure(type)) return AS_JSON;
      if (type.base === 'uuid') {
        const value = (it: Sql): Sql => sql`cast(${it} as uuid)`;
        return {
          value,
          selectsColumn: true,
          decode: checked(type),
          index: { ...index, isExact: false },
        };
      }
      if (!holdsText(type)) return undefined;
      // The cast takes off the spaces with which char(n) is padded.
      return {
        value: asExactText,
        selectsColumn: name !== 'bpchar',
        decode: checked(type),
        index,
        order: 'collated',
        position: convert,
      };
    },
  };
}

function enumColumn({ sqlName, labels = [], isDomain }: PostgresColumn): ColumnType {
  // A cast would fail for a text that is no label, so the labels are searched instead.
  const isAmong = (column: Sql, test: Sql): Sql =>
    sql`${column} = any(array(select label from unnest(enum_range(null::${rawName(sqlName)})) label where cast(label as text) = ${test}))`;
  const index: IndexUse = {
    compare: (it, operator, value) =>
      operator === '==' ? isAmong(it, value) : compareSql(operator, asExactText(it), value),
    among: (it, read) => isAmong(it, sql`any(cast(${placeholder(read)} as text[]))`),
    isExact: true,
    family: sqlName,
  };
  return {
    type: enumDeclaration(labels),
    adapt: (type) =>
      holdsText(type) && type.base !== 'uuid'
        ? // PostgreSQL has no operators for a domain over an enum.
          {
            value: asExactText,
            selectsColumn: true,
            decode: checked(type),
            index: isDomain ? undefined : index,
          }
        : undefined,
  };
}

function printedColumn(name: string): ColumnType {
  const value = (it: Sql): Sql =>
    exactText(sql`(case when ${it} is not null then format('%s', ${it}) end)`);
  return {
    type: { type: name === 'xml' ? 'text' : 'string' },
    adapt: ({ base }) =>
      base === 'string' || base === 'text' ? { value, selected: (it) => it } : undefined,
  };
}

function timestampColumn({ name, modifier }: PostgresColumn): ColumnType {
  const places = modifier < 0 ? 6 : modifier;
  return {
    type: { type: 'datetime' },
    adapt({ base }, context) {
      if (base !== 'datetime') return undefined;
      // The session is in UTC, so there the two types convert and compare as they are.
      const zone = name === 'timestamptz' ? LocalTime.of('UTC') : context.zone;
      const margin = raw(zone.isUtc ? `interval '1 millisecond'` : `interval '24 hours'`);
      const own = (value: Sql): Sql => sql`cast(${value} as ${raw(name)})`;
      return {
        value: (it) => sql`date_trunc('milliseconds', cast(${inUtc(it, zone)} as timestamptz))`,
        selectsColumn: true,
        decode: (stored) => zone.read(String(stored)),
        encode: (value) => zone.write(value as string, places),
        index: rangeIndex(
          (value) => own(sql`${value} - ${margin}`),
          (value) => own(sql`${value} + ${margin}`),
        ),
        order: 'finer',
        position: own,
      };
    },
  };
}

function inUtc(local: Sql, { isUtc, offsets, localChanges }: LocalTime): Sql {
  if (isUtc) return local;
  const period = sql`width_bucket(extract(epoch from ${local}), '{${raw(localChanges.join())}}'::numeric[])`;
  return sql`${local} - ('{${raw(offsets.join())}}'::int[])[${period} + 1] * interval '1 second'`;
}

function arrayColumn(dialect: Dialect, column: PostgresColumn): ColumnType {
  const { name } = column;
  const itemColumn = postgresColumnType(dialect, column);
  const declaration = itemColumn.type;
  if (declaration === undefined || name === 'bytea' || name === 'money') return UNSERVED;
  return {
    type: { type: 'array', items: declaration },
    adapt({ items }, context) {
      const item = items && itemColumn.adapt(items, context);
      return item && !item.written ? arrayAdapter(dialect, items, item) : undefined;
    },
  };
}

function arrayAdapter(dialect: Dialect, type: ValueType, item: ColumnAdapter): ColumnAdapter {
  const [decodeItem, encodeItem] = [
    item.decode ?? dialect.decoder(type),
    item.encode ?? dialect.encoder(type),
  ];
  const value = item.value?.(raw('item')) ?? raw('item');
  const isText = type.base === 'bigint' || type.base === 'decimal' || type.base === 'datetime';
  const member = isText ? dialect.sql.print({ value, type }) : value;
  return {
    value: (it) =>
      sql`(case when ${it} is not null then (select coalesce(json_agg(${member} order by place), '[]')
        from unnest(${it}) with ordinality items(item, place)) end)`,
    selected: (it) => sql`to_json(cast(${it} as text[]))`,
    decode(stored) {
      const texts = JSON.parse(String(stored)) as Json[];
      const items = texts.map((text) =>
        text === null ? null : isList(text) ? undefined : decodeItem(text as string),
      );
      return items.every((each) => each !== undefined) ? items : undefined;
    },
    encode: (list) => (list as Json[]).map((each) => (each === null ? null : encodeItem(each))),
  };
}
