import type { Bindings } from '../../../../expression/bindings.js';
import { MAX_DIGITS, MAX_SCALE } from '../../../../expression/numbers.js';
import { join, placeholder, raw, sql, type Sql } from '../../../../expression/sql/fragment.js';
import type { Ordering, SqlDialect } from '../../../../expression/sql/sql-dialect.js';
import { averageSql, jsonPathSql } from '../../../../expression/sql/standard.js';
import { isText, TEXT } from '../../../../expression/types.js';
import type { Json } from '../../../../values/json.js';
import type { Type } from '../../../../values/type.js';
import { encodeHex } from '../codec.js';
import type { Codec } from '../dialect.js';
import { lockClause } from '../lock-clause.js';
import { mysqlNumbers, requireDigits } from './sql-numbers.js';
import { exactText, mysqlText } from './sql-text.js';
import { mysqlTime } from './sql-time.js';

/** A list is padded to one of these lengths, so that few statements serve every list. */
const LIST_LENGTHS = [1, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048];

/** The most records of each parent that `joinFirst` looks up one by one. */
const MOST_LOOKUPS = 20;

const JSON_TYPES = {
  string: "'STRING'",
  number: "'INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL'",
  boolean: "'BOOLEAN'",
};

type ReadList = (bindings: Bindings) => readonly unknown[];

interface MysqlSqlDialect extends SqlDialect {
  /** Gives an `among` that wraps each item of the list. */
  amongEach(map: (item: Sql) => Sql): SqlDialect['among'];
}

export function mysqlSql(codec: Codec, server: { readonly mariadb: boolean }): MysqlSqlDialect {
  const collation = server.mariadb ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin';

  function encoderOf(type: Type): (value: Json) => unknown {
    const encode = codec.encoder(type);
    if (type.base !== 'decimal') return encode;
    return (value) => encode(requireDigits(value, type.scale ?? MAX_SCALE));
  }

  /** Selects the items of a long list, which is sent as JSON. Bytes are hexadecimal text in it. */
  function selectEach(map: (item: Sql) => Sql, read: ReadList, type: Type): Sql {
    if (type.base !== 'binary')
      return sql`select ${map(raw('item'))} from ${tableOf(read, type, collation)}`;
    return sql`select unhex(item) from ${tableOf(read, TEXT, collation)}`;
  }

  function amongEach(map: (item: Sql) => Sql): SqlDialect['among'] {
    return (value, type, read, ask) => {
      const encode = encoderOf(type);
      const encoded: ReadList = (bindings) => read(bindings).map((item) => encode(item));
      const length = ask((bindings) => {
        const needed = read(bindings).length;
        return LIST_LENGTHS.find((each) => each >= needed);
      });
      const items =
        length === undefined
          ? selectEach(
              map,
              type.base === 'binary' ? (bindings) => read(bindings).map(encodeHex) : encoded,
              type,
            )
          : join(padded(encoded, type, length).map(map), ', ');
      return sql`(${value} in (${items}))`;
    };
  }

  return {
    ...mysqlText(collation),
    ...mysqlNumbers,
    ...mysqlTime,
    bind(type, read) {
      const encode = encoderOf(type);
      const parameter = placeholder((bindings) => encode(read(bindings)));
      return isText(type) ? exactText(parameter, collation) : typed(parameter, type);
    },
    amongEach,
    among: amongEach((item) => item),
    amongLowered: amongEach((item) => sql`lower(${exactText(item, collation)})`),
    orderBy,
    rowLocks: {
      hasUpdateMode: false,
      locksIndexEntries: true,
      clause(lock, alias) {
        const shared = server.mariadb ? 'lock in share mode' : 'for share';
        // MariaDB cannot name the table, and locks the rows of every one.
        const table = server.mariadb ? undefined : alias;
        return lockClause(lock.mode === 'shared' ? shared : 'for update', lock, table);
      },
    },
    aggregate(operator, value) {
      if (operator === 'avg') return averageSql(sql`cast(sum(${value}) as double)`, value);
      return operator === 'sum' ? sql`coalesce(sum(${value}), 0)` : sql`${raw(operator)}(${value})`;
    },
    // MySQL's json_arrayagg takes no order.
    listOf(value, orderings) {
      const quoted = exactText(sql`json_quote(${exactText(value, collation)})`, collation);
      const item = sql`coalesce(${quoted}, 'null')`;
      const order = orderings.length === 0 ? raw('') : sql` order by ${orderBy(orderings)}`;
      const list = sql`concat('[', coalesce(group_concat(${item}${order} separator ','), ''), ']')`;
      // A result over max_allowed_packet makes concat give null. That limit is then selected in
      // place of the list.
      return sql`coalesce(${list}, ${exactText(raw('@@max_allowed_packet'), collation)})`;
    },
    listHas: (list, read) =>
      sql`json_contains(${list}, ${placeholder((bindings) => JSON.stringify(read(bindings)))})`,
    member(document, path, kind) {
      const member = sql`json_extract(${document}, ${jsonPathSql(path)})`;
      const text = exactText(
        server.mariadb && kind === 'string'
          ? sql`json_value(${document}, ${jsonPathSql(path)})`
          : sql`json_unquote(${member})`,
        collation,
      );
      const value = {
        string: text,
        number: sql`cast(${text} as double)`,
        boolean: sql`(${text} = 'true')`,
      }[kind];
      return sql`(case when ${exactText(sql`json_type(${member})`, collation)} in (${raw(JSON_TYPES[kind])}) then ${value} end)`;
    },
    // MariaDB has no lateral join, and no limit inside IN. So each place has a subquery of its own.
    joinFirst(table, key, keys, count) {
      if (count > MOST_LOOKUPS) return undefined;
      // MariaDB 10.11 can lose a parent's records if this sorted subquery has a subquery of its own.
      if (server.mariadb && keys(1).text.includes('(select ', 1)) return undefined;
      const places = Array.from({ length: count }, (_, place) => place);
      const rows = raw(places.map((place) => `select ${place} as place`).join(' union all '));
      const cases = places.map((place) => sql`when ${raw(place)} then ${keys(1, place)}`);
      return sql`straight_join (${rows}) places straight_join ${table} on ${key} = case places.place ${join(cases, ' ')} end`;
    },
    hasMember: (document, path) =>
      sql`(${exactText(sql`json_type(json_extract(${document}, ${jsonPathSql(path)}))`, collation)} <> 'NULL')`,
    parse: (text, type) =>
      typed(type.base === 'datetime' ? sql`replace(left(${text}, 23), 'T', ' ')` : text, type),
  };
}

function typeName({ base, scale = MAX_SCALE }: Type): string | undefined {
  switch (base) {
    case 'integer':
    case 'bigint':
    case 'boolean':
      return 'signed';
    case 'float':
      return 'double';
    case 'decimal':
      return `decimal(${MAX_DIGITS}, ${scale})`;
    case 'binary':
    case 'date':
    case 'time':
      return base;
    case 'datetime':
      return 'datetime(3)';
    default:
      return undefined;
  }
}

/**
 * Casts a parameter to its type. The driver sends every number as a double, and digits as text,
 * which compares as a double.
 */
function typed(parameter: Sql, type: Type): Sql {
  // MySQL 8 reads a parameter that is cast straight to a time as midnight.
  if (type.base === 'time') return sql`cast(cast(${parameter} as char) as time)`;
  const name = typeName(type);
  return name === undefined ? parameter : sql`cast(${parameter} as ${raw(name)})`;
}

/**
 * Gives `length` parameters for a list, whose last item is repeated to fill them. Parameters are
 * filled in order and at one go, so the first reads the list and the last releases it.
 */
function padded(read: ReadList, type: Type, length: number): Sql[] {
  let items: readonly unknown[] = [];
  const slot = (index: number) =>
    placeholder((bindings) => {
      if (index === 0) items = read(bindings);
      const item = items[Math.min(index, items.length - 1)] ?? null;
      if (index === length - 1) items = [];
      return item;
    });
  return Array.from({ length }, (_, index) => typed(slot(index), type));
}

function tableOf(read: ReadList, type: Type, collation: string): Sql {
  const list = placeholder((bindings) => JSON.stringify(read(bindings)));
  const column = raw(columnType(type, collation));
  return sql`json_table(${list}, '$[*]' columns (item ${column} path '$')) as list`;
}

function columnType(type: Type & { readonly maxLength?: number }, collation: string): string {
  const name = typeName(type);
  if (name !== undefined) return name === 'signed' ? 'bigint' : name;
  // Only a short column can be indexed. It is one longer than the longest value, so that a longer
  // item, which is cut, still matches nothing.
  const longest = type.base === 'uuid' ? 36 : (type.maxLength ?? Infinity);
  const text = longest <= 255 ? `varchar(${longest + 1})` : 'longtext';
  return `${text} character set utf8mb4 collate ${collation}`;
}

/**
 * Writes ORDER BY with null last, where MySQL would put it first. The term that moves null keeps an
 * index from serving the order.
 */
function orderBy(orderings: readonly Ordering[]): Sql {
  const terms = orderings.flatMap(({ value, descending, nullable }) =>
    (nullable ? [sql`(${value} is null)`, value] : [value]).map((term) =>
      descending ? sql`${term} desc` : term,
    ),
  );
  return join(terms, ', ');
}
