import { join, placeholder, raw, sql, type Sql } from '../../../../expression/sql/fragment.js';
import type {
  Ordering,
  SqlDialect,
  TextSql,
  TimeSql,
} from '../../../../expression/sql/sql-dialect.js';
import { averageSql, jsonPathSql } from '../../../../expression/sql/standard.js';
import { isAnyDecimal } from '../../../../expression/types.js';
import { decimal } from '../../../../values/decimal.js';
import type { Json } from '../../../../values/json.js';
import type { Type } from '../../../../values/type.js';
import { encodeHex } from '../codec.js';
import type { Codec } from '../dialect.js';
import { digitsOf, sqliteNumbers } from './sql-numbers.js';

/** Where each part lies in the stored text of a date or datetime. */
const DATE_PARTS = { year: '1, 4', month: '6, 2', day: '9, 2' };

const JSON_TYPES = { string: "'text'", number: "'integer', 'real'", boolean: "'true', 'false'" };

/** The Julian day on which the year 1 began. */
const YEAR_ONE = raw(1_721_425.5);

const sqliteTime: TimeSql = {
  datePart: (part, value) => sql`cast(substr(${value}, ${raw(DATE_PARTS[part])}) as integer)`,
  midnight: (date) => sql`(${date} || 'T00:00:00.000Z')`,
  dateOf: (datetime) => sql`substr(${datetime}, 1, 10)`,
  startOf: (unit, datetime) => sql`ashlar_start_of('${raw(unit)}', ${datetime})`,
  toMilliseconds: (datetime) =>
    sql`cast(round((julianday(${datetime}) - ${YEAR_ONE}) * 86400000) as integer)`,
  fromMilliseconds: (count) =>
    sql`strftime('%Y-%m-%dT%H:%M:%fZ', ${YEAR_ONE} + ${count} / 86400000.0)`,
  offsetAt: (count, { zone, by }) =>
    sql`ashlar_offset(${count}, ${placeholder(() => zone)}, '${raw(by)}')`,
  quotient: (integer, divisor) => sql`(${integer} / ${raw(divisor)})`,
  clamp: (integer, least, most) => sql`max(min(${integer}, ${raw(most)}), ${raw(least)})`,
};

const sqliteText: TextSql = {
  lower: (text) => sql`ashlar_lower(${text})`,
  upper: (text) => sql`ashlar_upper(${text})`,
  trim: (text, characters) => sql`trim(${text}, ${placeholder(() => characters)})`,
  length: (text) => sql`length(${text})`,
  position: (text, part) => sql`instr(${text}, ${part})`,
  startsWith: (text, part) => sql`(substr(${text}, 1, length(${part})) = ${part})`,
  endsWith: (text, part) => sql`(substr(${text}, -length(${part}), length(${part})) = ${part})`,
  substring: (text, from, length) => sql`substr(${text}, ${from}, ${length})`,
  print({ value, type }) {
    if (type.base === 'binary') return sql`ashlar_base64(${value})`;
    if (type.base === 'decimal') return sql`ashlar_print(${value}, ${raw(type.scale ?? 0)})`;
    return type.base === 'float' ? digitsOf({ value, type }) : sql`cast(${value} as text)`;
  },
};

// The function is qualified, because an app's table called `json_each` would hide it.
const JSON_EACH = raw('temp.json_each');

export function sqliteSql(codec: Codec): SqlDialect {
  function encoderOf(type: Type): (value: Json) => unknown {
    if (!isAnyDecimal(type)) return codec.encoder(type);
    return (value) => (typeof value === 'string' ? decimal(value).toFixed() : value);
  }

  return {
    ...sqliteText,
    ...sqliteNumbers,
    ...sqliteTime,
    bind(type, read) {
      const encode = encoderOf(type);
      return placeholder((bindings) => encode(read(bindings)));
    },
    among(value, type, read) {
      const isBinary = type.base === 'binary';
      const encode = isBinary ? encodeHex : encoderOf(type);
      const list = placeholder((bindings) =>
        toJsonList(read(bindings).map((item) => encode(item))),
      );
      // JSON would give a float with no fraction as an integer, with other digits past the 17th.
      const plain = type.base === 'float' ? 'cast(value as real)' : 'value';
      const item = raw(isBinary ? 'unhex(value)' : plain);
      return sql`(${value} in (select ${item} from ${JSON_EACH}(${list})))`;
    },
    orderBy,
    aggregate(operator, value, type) {
      if (operator === 'min' || operator === 'max') return sql`${raw(operator)}(${value})`;
      const isFloat = type.base === 'float';
      const sum = isFloat ? sql`ashlar_finite(total(${value}))` : sql`coalesce(sum(${value}), 0)`;
      if (operator === 'sum') return sum;
      if (isFloat) return averageSql(sum, value);
      // The sum may not fit 64 bits though the average does, so each half is summed alone.
      const halves = sql`sum((${value}) >> 32), sum((${value}) & 4294967295)`;
      return averageSql(sql`ashlar_joined_float(${halves}, ${raw(type.scale ?? 0)})`, value);
    },
    listOf(value, orderings) {
      const order = orderings.length === 0 ? raw('') : sql` order by ${orderBy(orderings)}`;
      return sql`json_group_array(ashlar_text(${value})${order})`;
    },
    listHas(list, read) {
      const item = placeholder((bindings) => JSON.stringify(read(bindings)));
      return sql`(json_extract(${item}, '$') in (select value from ${JSON_EACH}(${list})))`;
    },
    member(document, path, kind) {
      const place = sql`${document}, ${jsonPathSql(path)}`;
      const value =
        kind === 'number' ? sql`cast(json_extract(${place}) as real)` : sql`json_extract(${place})`;
      return sql`(case when json_type(${place}) in (${raw(JSON_TYPES[kind])}) then ${value} end)`;
    },
    // A cross join keeps the tables in the order in which they are written.
    joinFirst: (table, key, keys, count) => sql`cross join ${table} on ${key} in ${keys(count)}`,
    hasMember: (document, path) => sql`(json_type(${document}, ${jsonPathSql(path)}) <> 'null')`,
    parse: (text) => text,
  };
}

function toJsonList(items: readonly unknown[]): string {
  const texts = items.map((item) => (typeof item === 'bigint' ? item : JSON.stringify(item)));
  return `[${texts.join(',')}]`;
}

function orderBy(orderings: readonly Ordering[]): Sql {
  const terms = orderings.map(({ value, descending, nullable }) => {
    const nulls = nullable ? ` nulls ${descending ? 'first' : 'last'}` : '';
    return sql`${value}${raw(descending ? ' desc' : '')}${raw(nulls)}`;
  });
  return join(terms, ', ');
}
