import { raw, sql, type Sql } from '../../../../expression/sql/fragment.js';
import { castTo } from '../../../../values/cast.js';
import type { JsonObject } from '../../../../values/json.js';
import { DOUBLE_DIGITS, parseNumeral, significantDigits } from '../../../../values/numeral.js';
import type { ValueType } from '../../../../values/type.js';
import { valueDoesNotFit } from '../../connections/database-errors.js';
import {
  decodeDecimal,
  decodeFlag,
  decodeTime,
  equalityIndex,
  holdsStructure,
  holdsText,
  rangeIndex,
  textDeclaration,
  verbatim,
  type ColumnAdapter,
} from '../../existing/column-adapter.js';
import type { AdaptContext, ColumnType } from '../../existing/found-table.js';
import { LocalTime } from '../../../../values/local-time.js';
import { standardLiteral } from '../ddl.js';
import type { Dialect } from '../dialect.js';
import { readInstant } from './functions.js';

/** How SQLite converts the values of a column. A `blob` column, like one with no type, converts none. */
type Affinity = 'integer' | 'text' | 'blob' | 'real' | 'numeric';

/** A number of seconds since 1970 that is this large lies after the year 5000, so it counts milliseconds. */
const LEAST_MILLISECONDS = 1e11;

/**
 * Says what a declared type means to Ashlar. SQLite takes any words for a type, and any column may
 * hold any value, so every decoder checks what it is given.
 */
export function sqliteColumnType(
  dialect: Dialect,
  declared: string,
  mayCollate: boolean,
): ColumnType {
  const affinity = affinityOf(declared);
  return {
    type: declarationOf(declared, affinity),
    needsSample: ({ base }) => base === 'datetime',
    adapt(type, context) {
      if (holdsText(type)) return textAdapter(dialect, type, affinity, mayCollate);
      if (holdsStructure(type)) return {};
      switch (type.base) {
        case 'decimal':
          return decimalAdapter(type, affinity);
        case 'datetime':
          return datetimeAdapter(affinity, context);
        case 'date':
          return { decode: verbatim(type) };
        case 'time':
          return { value: (it) => sql`time(${it})`, selectsColumn: true, decode: decodeTime };
        case 'binary':
          return affinity === 'blob' ? {} : undefined;
        default:
          return affinity === 'text' ? undefined : numberAdapter(type);
      }
    },
  };
}

/** These are SQLite's own rules, in its order. */
function affinityOf(declared: string): Affinity {
  if (/int/i.test(declared)) return 'integer';
  if (/char|clob|text/i.test(declared)) return 'text';
  if (/blob|^(any)?$/i.test(declared)) return 'blob';
  return /real|floa|doub/i.test(declared) ? 'real' : 'numeric';
}

function declarationOf(declared: string, affinity: Affinity): JsonObject | undefined {
  const [size, scale = 0] = /\((.*)\)/.exec(declared)?.[1]?.split(',').map(Number) ?? [];
  const name = declared.replace(/\s*\(.*/s, '').toLowerCase();
  if (/^bool|^bit$/.test(name) || (name === 'tinyint' && size === 1)) return { type: 'boolean' };
  if (/^(datetime|timestamp)/.test(name)) return { type: 'datetime' };
  if (['date', 'time', 'json', 'uuid'].includes(name)) return { type: name };
  if (name === 'money') return { type: 'decimal', precision: DOUBLE_DIGITS, scale: 4 };
  if (['numeric', 'decimal', 'number'].includes(name)) {
    if (!size || !(scale >= 0 && scale <= Math.min(size, DOUBLE_DIGITS))) return { type: 'float' };
    return { type: 'decimal', precision: Math.min(size, DOUBLE_DIGITS), scale };
  }
  if (affinity === 'text') return textDeclaration(size && size > 0 ? size : undefined);
  if (affinity === 'real') return { type: 'float' };
  if (name.includes('blob')) return { type: 'binary' };
  if (/big ?int|int8/.test(name)) return { type: 'bigint' };
  // POINT and INTERVAL have the affinity of an integer only by accident.
  return /int(eger|2|4)?\b/.test(name) && !name.includes('point') ? { type: 'integer' } : undefined;
}

function numberAdapter(type: ValueType): ColumnAdapter {
  if (type.base === 'boolean') return { decode: decodeFlag };
  // A bigint is selected as its text.
  const isRightForm = (stored: unknown): boolean =>
    type.base === 'bigint' ? /^-?\d+$/.test(String(stored)) : typeof stored === 'number';
  const value = type.base === 'float' ? (it: Sql) => sql`cast(${it} as real)` : undefined;
  const decode: ColumnAdapter['decode'] = (stored) =>
    isRightForm(stored) ? castTo(type, stored) : undefined;
  const same = (given: Sql): Sql => given;
  return value
    ? { value, selectsColumn: true, decode, index: rangeIndex(same, same), order: 'same' }
    : { decode };
}

function textAdapter(
  dialect: Dialect,
  type: ValueType,
  affinity: Affinity,
  mayCollate: boolean,
): ColumnAdapter | undefined {
  // A numeric column would store the text "007" as 7. A UUID never looks like a number.
  if (affinity !== 'text' && affinity !== 'blob' && type.base !== 'uuid' && type.base !== 'enum')
    return undefined;
  const decode = verbatim(type);
  if (!mayCollate) return { decode };
  const same = (value: Sql): Sql => value;
  const index = equalityIndex(same, {
    among: (it, read, ask) => dialect.sql.among(it, type, read, ask),
    family: 'text',
  });
  return {
    value: (it) => sql`(${it} collate binary)`,
    selectsColumn: true,
    decode,
    index,
    order: 'collated',
    position: same,
  };
}

/** Such a decimal is stored as a double, where Ashlar's own are whole numbers of their last place. */
function decimalAdapter(type: ValueType, affinity: Affinity): ColumnAdapter {
  const unit = raw(`1e${type.scale ?? 0}`);
  const beside = (step: string) => (value: Sql) => sql`(${value} ${raw(step)}) / ${unit}`;
  return {
    value: (it) => sql`cast(round(${it} * ${unit}) as integer)`,
    selected: (it) => it,
    decode(stored) {
      if (typeof stored !== 'number')
        return typeof stored === 'string' ? decodeDecimal(stored, type) : undefined;
      const fixed = stored.toFixed(type.scale);
      if (Number(fixed) === stored && fixed.length <= DOUBLE_DIGITS) return fixed;
      // A sum in SQL leaves noise in the last digits of a double, which is no part of the value.
      return Math.abs(stored) < 10 ** DOUBLE_DIGITS
        ? decodeDecimal(stored.toPrecision(DOUBLE_DIGITS), type)
        : undefined;
    },
    encode(value) {
      const numeral = parseNumeral(value as string);
      if (!numeral || significantDigits(numeral) > DOUBLE_DIGITS) throw valueDoesNotFit();
      return affinity === 'text' ? value : Number(value);
    },
    index: affinity === 'text' ? undefined : rangeIndex(beside('- 1'), beside('+ 1')),
  };
}

/** SQLite has no datetime, so a value that is already stored shows in which form to write others. */
function datetimeAdapter(affinity: Affinity, { zone, sample }: AdaptContext): ColumnAdapter {
  const isNumber = sample === undefined ? affinity === 'integer' : typeof sample === 'number';
  const unitMs = !isNumber ? 0 : Math.abs(Number(sample)) >= LEAST_MILLISECONDS ? 1 : 1000;
  const common: ColumnAdapter = {
    value: (it) => sql`ashlar_instant(${it}, ${raw(standardLiteral(zone.name))}, ${raw(unitMs)})`,
    selectsColumn: true,
    decode: (stored) => readInstant(stored, zone.name, unitMs) ?? undefined,
    order: 'finer',
  };
  if (isNumber) {
    const beside = (step: string) => (value: Sql) =>
      sql`(unixepoch(${value}) ${raw(step)}) * ${raw(1000 / unitMs)}`;
    return {
      ...common,
      encode: (value) => BigInt(Math.floor(Date.parse(value as string) / unitMs)),
      index: rangeIndex(beside('- 1'), beside('+ 1')),
      position: (parameter) => sql`cast(${parameter} as integer)`,
    };
  }
  const form = /^.{10}([T ])[\d:]+(?:\.(\d+))?( ?)([Z+-].*)?$/.exec(
    typeof sample === 'string' ? sample : '',
  );
  const [, separator = ' ', fraction = '', space = '', offset] = form ?? [];
  const suffix = offset === undefined ? '' : space + (offset === 'Z' ? 'Z' : '+00:00');
  const clock = offset === undefined ? zone : LocalTime.of('UTC');
  return {
    ...common,
    encode: (value) =>
      clock.write(value as string, fraction.length).replace(' ', separator) + suffix,
    // Every form starts with its day, which is at most one from the day in UTC.
    index: rangeIndex(
      (value) => sql`date(${value}, '-1 day')`,
      (value) => sql`coalesce(date(${value}, '+2 days'), '~')`,
    ),
    position: (parameter) => parameter,
  };
}
