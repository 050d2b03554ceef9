import { raw, sql, type Sql } from '../../../../expression/sql/fragment.js';
import { compareSql } from '../../../../expression/sql/standard.js';
import { castTo } from '../../../../values/cast.js';
import type { JsonObject } from '../../../../values/json.js';
import type { BaseType, ValueType } from '../../../../values/type.js';
import {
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
import { mysqlCodec } from './codec.js';
import type { MysqlServerInfo } from './server.js';
import { exactText } from './sql-text.js';
import { mysqlSql } from './sql.js';

/** A column's row in `information_schema.columns`. */
type MysqlColumn = Readonly<
  Record<
    'dataType' | 'dbType' | 'length' | 'precision' | 'scale' | 'places' | 'charset' | 'collation',
    string
  >
>;

const INTEGER_BITS = new Map([
  ['tinyint', 8],
  ['smallint', 16],
  ['mediumint', 24],
  ['int', 32],
  ['bigint', 64],
]);
const LONGEST_LIMIT = 2 ** 24;
/** What `to_seconds` gives for the start of 1970. */
const UNIX_EPOCH = 62_167_219_200;

/** Says what a column's type means to Ashlar. */
export function mysqlColumnType(column: MysqlColumn, server: MysqlServerInfo): ColumnType {
  const { dataType, dbType } = column;
  const bits = INTEGER_BITS.get(dataType);
  const isUnsigned = dbType.includes(' unsigned');
  if (bits !== undefined) {
    const declaration = dbType.startsWith('tinyint(1)')
      ? { type: 'boolean' }
      : integerDeclaration(bits, isUnsigned);
    return integerColumn(declaration, isUnsigned ? 'unsigned' : 'signed', server);
  }
  if (/^(tiny|medium|long)?text$|^(var)?char$/.test(dataType)) return textColumn(column, server);
  if (/^(tiny|medium|long)?blob$|^(var)?binary$/.test(dataType))
    return binaryColumn(column, server);
  switch (dataType) {
    case 'bit':
      return integerColumn(
        column.precision === '1'
          ? { type: 'boolean' }
          : integerDeclaration(Number(column.precision), true),
        'other',
        server,
      );
    case 'year':
      return integerColumn({ type: 'integer', min: 1901, max: 2155 }, 'other', server);
    case 'decimal':
      return decimalColumn(column, isUnsigned);
    case 'float':
      // By way of its text, 1.1 stays 1.1 and does not become 1.100000023841858.
      return only('float', { value: (it) => sql`cast(cast(${it} as char) as double)` });
    case 'double':
      return only('float', {});
    case 'enum':
      return enumColumn(column, server);
    case 'set':
      return setColumn(labelsOf(dbType), server);
    case 'date':
      return only('date', { decode: verbatim({ base: 'date' }) });
    case 'time':
      return only('time', {
        value: (it) => sql`cast(sec_to_time(floor(time_to_sec(${it}))) as time)`,
        selectsColumn: true,
        decode: decodeTime,
      });
    case 'datetime':
    case 'timestamp':
      return timestampColumn(column);
    case 'json':
      return {
        type: { type: 'json' },
        adapt: (type) => (holdsStructure(type) ? asText(server) : undefined),
      };
    case 'uuid':
      return only('uuid', {
        ...asText(server),
        ...convertedIndex((value) => sql`cast(${value} as uuid)`, 'uuid', server),
      });
    case 'inet4':
    case 'inet6':
      return only('string', asText(server));
    default:
      return UNSERVED;
  }
}

function only(base: BaseType, adapter: ColumnAdapter): ColumnType {
  return { type: { type: base }, adapt: (type) => (type.base === base ? adapter : undefined) };
}

function asText({ collation }: MysqlServerInfo): ColumnAdapter {
  return { value: (it) => exactText(it, collation) };
}

/** Uses the column's indexes by converting each text that it is compared with. */
function convertedIndex(
  convert: (text: Sql) => Sql,
  family: string,
  server: MysqlServerInfo,
): ColumnAdapter {
  // MySQL refuses a bare parameter with a character that the column's character set lacks.
  const convertItem = (item: Sql): Sql => convert(exactText(item, server.collation));
  const index = equalityIndex(convert, {
    among: (it, read, ask) =>
      mysqlSql(mysqlCodec, server).amongEach(convertItem)(it, { base: 'string' }, read, ask),
    family,
  });
  return { index, order: 'collated', position: convert };
}

function integerColumn(
  declaration: JsonObject,
  form: 'signed' | 'unsigned' | 'other',
  server: MysqlServerInfo,
): ColumnType {
  // A bit field takes a parameter's text for its bytes, unless that is cast.
  const other: ColumnAdapter = { written: (parameter) => sql`cast(${parameter} as unsigned)` };
  const asNumber = (it: Sql): Sql => sql`(${it} + 0)`;
  return {
    type: declaration,
    adapt(type) {
      const common = form === 'other' ? { ...other, selected: asNumber } : { selectsColumn: true };
      if (type.base === 'boolean') {
        const index: IndexUse = {
          compare: (it, operator, value) => compareSql(operator, it, value),
          isExact: true,
        };
        return {
          ...common,
          value: (it) => sql`(${it} <> 0)`,
          decode: decodeFlag,
          index: form === 'other' ? undefined : index,
        };
      }
      if (type.base === 'decimal' && type.scale === 0) {
        return { ...common, value: (it) => sql`cast(${it} as decimal(20, 0))` };
      }
      if (type.base !== 'integer' && type.base !== 'bigint') return undefined;
      if (form === 'signed') return {};
      // Arithmetic on an unsigned column fails where its result is negative.
      const value = (it: Sql): Sql => sql`cast(${it} as signed)`;
      if (form === 'other') return { ...common, value };
      const index: IndexUse = {
        compare: (it, operator, given) => compareSql(operator, it, given),
        among: (it, read, ask) => mysqlSql(mysqlCodec, server).among(it, type, read, ask),
        isExact: true,
        family: 'integer',
      };
      return { ...common, value, index, order: 'same' };
    },
  };
}

function decimalColumn(column: MysqlColumn, isUnsigned: boolean): ColumnType {
  const [precision, scale] = [Number(column.precision), Number(column.scale)];
  return {
    type:
      scale > 30
        ? { type: 'float' }
        : { type: 'decimal', precision, scale, ...(isUnsigned && { min: 0 }) },
    adapt(type) {
      if (type.base === 'float') return { value: (it) => sql`cast(${it} as double)` };
      if (type.base !== 'decimal' || type.scale !== scale) return undefined;
      // The sum drops the zeros of ZEROFILL.
      return column.dbType.includes('zerofill') ? { selected: (it) => sql`(${it} + 0)` } : {};
    },
  };
}

function textColumn(
  { length, charset, collation }: MysqlColumn,
  server: MysqlServerInfo,
): ColumnType {
  const convert = (text: Sql): Sql =>
    sql`(convert(${text} using ${raw(charset)}) collate ${raw(collation)})`;
  return {
    type: textDeclaration(Number(length) < LONGEST_LIMIT ? Number(length) : undefined),
    adapt(type) {
      if (holdsStructure(type)) return asText(server);
      if (!holdsText(type)) return undefined;
      const decode = type.base === 'enum' || type.base === 'uuid' ? verbatim(type) : undefined;
      return {
        ...asText(server),
        ...convertedIndex(convert, collation, server),
        selectsColumn: true,
        decode,
      };
    },
  };
}

function enumColumn(column: MysqlColumn, server: MysqlServerInfo): ColumnType {
  const text = textColumn(column, server);
  return {
    type: enumDeclaration(labelsOf(column.dbType)),
    adapt(type, context) {
      const adapter = text.adapt(type, context);
      // An enum sorts by the places of its labels, but compares by their text.
      return adapter && { ...adapter, order: undefined };
    },
  };
}

/** Sixteen bytes are taken for a UUID, which is what a column of that size nearly always holds. */
function binaryColumn({ dbType, length }: MysqlColumn, server: MysqlServerInfo): ColumnType {
  const toBytes = (text: Sql): Sql => sql`unhex(replace(${text}, '-', ''))`;
  const toText = (it: Sql): Sql =>
    [9, 14, 19, 24].reduce(
      (text, at) => sql`insert(${text}, ${raw(at)}, 0, '-')`,
      sql`lower(hex(${it}))`,
    );
  const uuid: ColumnAdapter = {
    value: (it) => exactText(toText(it), server.collation),
    written: toBytes,
    ...convertedIndex(toBytes, 'bytes', server),
  };
  const isUuid = dbType === 'binary(16)';
  const limit = Number(length) < LONGEST_LIMIT && { max_length: Math.max(Number(length), 1) };
  return {
    type: isUuid ? { type: 'uuid' } : { type: 'binary', ...limit },
    adapt: ({ base }) => (base === 'binary' ? {} : base === 'uuid' && isUuid ? uuid : undefined),
  };
}

/** Reads the labels from `enum('a','it''s')`. */
function labelsOf(dbType: string): string[] {
  const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r' };
  return [...dbType.matchAll(/'((?:[^'\\]|''|\\.)*)'/g)].map(([, label = '']) =>
    label.replace(/''|\\(.)/g, (_, escaped?: string) =>
      escaped ? (ESCAPES[escaped] ?? escaped) : "'",
    ),
  );
}

function setColumn(labels: readonly string[], { collation }: MysqlServerInfo): ColumnType {
  const items = (it: Sql): Sql =>
    sql`replace(${exactText(sql`json_quote(${exactText(it, collation)})`, collation)}, ',', '","')`;
  const adapter = (type: ValueType): ColumnAdapter => ({
    value: (it) => exactText(sql`if(${it} = '', '[]', concat('[', ${items(it)}, ']'))`, collation),
    selectsColumn: true,
    decode: (stored) => castTo(type, stored === '' ? [] : String(stored).split(',')),
    encode: (list) => (list as string[]).join(),
  });
  return {
    type: { type: 'array', items: { ...enumDeclaration(labels), required: true } },
    adapt: (type) => (type.items && holdsText(type.items) ? adapter(type) : undefined),
  };
}

function timestampColumn(column: MysqlColumn): ColumnType {
  const places = Number(column.places);
  return {
    type: { type: 'datetime' },
    adapt({ base }, context) {
      if (base !== 'datetime') return undefined;
      // The server converts a TIMESTAMP to the session's zone, which is UTC.
      const zone = column.dataType === 'timestamp' ? LocalTime.of('UTC') : context.zone;
      const codec: ColumnAdapter = {
        selectsColumn: true,
        decode: (stored) => zone.read(String(stored)),
        encode: (value) => zone.write(value as string, places),
      };
      if (zone.isUtc && places <= 3) return codec;
      const margin = raw(zone.isUtc ? 'interval 1000 microsecond' : 'interval 1 day');
      const own = (value: Sql): Sql => sql`cast(${value} as datetime(6))`;
      // Past either end of the calendar, the sum is null.
      const orElse = (value: Sql, end: string): Sql =>
        sql`coalesce(${value}, ${own(raw(`'${end}'`))})`;
      return {
        ...codec,
        value: (it) =>
          sql`cast(${inUtc(it, zone)} - interval microsecond(${it}) % 1000 microsecond as datetime(3))`,
        index: rangeIndex(
          (value) => orElse(sql`${value} - ${margin}`, '0001-01-01'),
          (value) => orElse(sql`${value} + ${margin}`, '9999-12-31 23:59:59.999999'),
        ),
        order: 'finer',
        position: own,
      };
    },
  };
}

function inUtc(local: Sql, { isUtc, offsets, localChanges }: LocalTime): Sql {
  if (isUtc) return local;
  // The first bound is below every time, so that `interval` counts from 1, as `elt` does.
  const bounds = [0, ...localChanges.map((change) => change + UNIX_EPOCH)];
  const offset = sql`elt(interval(to_seconds(${local}), ${raw(bounds.join())}), ${raw(offsets.join())})`;
  return sql`date_sub(${local}, interval cast(${offset} as signed) second)`;
}
