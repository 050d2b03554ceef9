import { join, placeholder, raw, sql, type Sql } from '../../../../expression/sql/fragment.js';
import type { Ordering, RowLock, SqlDialect } from '../../../../expression/sql/sql-dialect.js';
import { averageSql } from '../../../../expression/sql/standard.js';
import { isText } from '../../../../expression/types.js';
import type { Type } from '../../../../values/type.js';
import type { Codec } from '../dialect.js';
import { lockClause } from '../lock-clause.js';
import { postgresNumbers } from './sql-numbers.js';
import { exactText, postgresText } from './sql-text.js';
import { postgresTime } from './sql-time.js';

const TYPE_NAMES: Readonly<Record<Type['base'], string>> = {
  string: 'text',
  text: 'text',
  enum: 'text',
  null: 'text',
  integer: 'bigint',
  bigint: 'bigint',
  float: 'float8',
  decimal: 'numeric',
  boolean: 'boolean',
  uuid: 'uuid',
  binary: 'bytea',
  date: 'date',
  time: 'time',
  datetime: 'timestamptz',
  json: 'json',
  array: 'json',
  object: 'json',
  unknown: 'json',
};

const LOCK_STRENGTHS = {
  shared: 'for share',
  update: 'for no key update',
  exclusive: 'for update',
};

/**
 * Takes an advisory lock that stands for a row. Advisory locks are granted in the order in which
 * they were asked for, and row locks are not.
 */
function advisoryLock({ mode, ifBusy }: RowLock, name: readonly Sql[]): Sql {
  const key = sql`hashtextextended(concat_ws(' ', current_schema(), ${join(name, ', ')}), 0)`;
  const lock = raw(`advisory_xact_lock${mode === 'shared' ? '_shared' : ''}`);
  if (ifBusy === 'skip') return sql`pg_try_${lock}(${key})`;
  const take = sql`pg_${lock}(${key})`;
  // These functions have no NOWAIT, so the shortest timeout stands in for it.
  const timeout = (value: string) => raw(`set_config('lock_timeout', ${value}, true)`);
  const calls = ifBusy === 'wait' ? [take] : [timeout(`'1ms'`), take, timeout('null')];
  return sql`(select concat(${join(calls, ', ')}) is not null)`;
}

export function postgresSql(codec: Codec): SqlDialect {
  return {
    ...postgresText,
    ...postgresNumbers,
    ...postgresTime,
    bind(type, read) {
      const encode = codec.encoder(type);
      const parameter = placeholder((bindings) => encode(read(bindings)));
      const typed = sql`cast(${parameter} as ${raw(TYPE_NAMES[type.base])})`;
      return isText(type) ? exactText(typed) : typed;
    },
    among(value, type, read) {
      const encode = codec.encoder(type);
      const list = placeholder((bindings) => read(bindings).map((item) => encode(item)));
      return sql`(${value} = any(cast(${list} as ${raw(TYPE_NAMES[type.base])}[])))`;
    },
    orderBy,
    rowLocks: {
      hasUpdateMode: true,
      clause: (lock, alias) => lockClause(LOCK_STRENGTHS[lock.mode], lock, alias),
      queue: advisoryLock,
    },
    aggregate,
    listOf(value, orderings) {
      const order = orderings.length === 0 ? raw('') : sql` order by ${orderBy(orderings)}`;
      return sql`coalesce(cast(json_agg(cast(${value} as text)${order}) as text), '[]')`;
    },
    listHas(list, read) {
      const item = placeholder((bindings) => JSON.stringify([read(bindings)]));
      return sql`(cast(${list} as jsonb) @> cast(${item} as jsonb))`;
    },
    member(document, path, kind) {
      const member = memberAt(document, path);
      const text = sql`(case when json_typeof(${member}) = '${raw(kind)}' then ${member} #>> '{}' end)`;
      return kind === 'string'
        ? exactText(text)
        : sql`cast(${text} as ${raw(kind === 'number' ? 'float8' : kind)})`;
    },
    joinFirst: (table, key, keys, count) =>
      sql`cross join lateral ${keys(count)} picked (id) join ${table} on ${key} = picked.id`,
    hasMember: (document, path) => sql`(json_typeof(${memberAt(document, path)}) <> 'null')`,
    parse: (text, type) => sql`cast(${text} as ${raw(TYPE_NAMES[type.base])})`,
  };
}

function memberAt(document: Sql, path: readonly string[]): Sql {
  const keys = path.map((key) => sql`cast(${placeholder(() => key)} as text)`);
  return sql`(cast(${document} as json) -> ${join(keys, ' -> ')})`;
}

/** Writes ORDER BY. PostgreSQL puts null last, as the expression language does. */
function orderBy(orderings: readonly Ordering[]): Sql {
  const terms = orderings.map(({ value, descending }) => (descending ? sql`${value} desc` : value));
  return join(terms, ', ');
}

function aggregate(operator: 'sum' | 'avg' | 'min' | 'max', value: Sql, type: Type): Sql {
  if (operator === 'sum') return sql`coalesce(sum(${value}), 0)`;
  if (operator === 'avg') return averageSql(sql`cast(sum(${value}) as float8)`, value);
  // PostgreSQL has no min or max of these three.
  if (type.base === 'boolean') {
    return sql`${raw(operator === 'min' ? 'bool_and' : 'bool_or')}(${value})`;
  }
  if (type.base === 'binary') {
    return sql`decode(${raw(operator)}(${exactText(sql`encode(${value}, 'hex')`)}), 'hex')`;
  }
  if (type.base === 'uuid') {
    return sql`cast(${raw(operator)}(${exactText(sql`cast(${value} as text)`)}) as uuid)`;
  }
  return sql`${raw(operator)}(${value})`;
}
