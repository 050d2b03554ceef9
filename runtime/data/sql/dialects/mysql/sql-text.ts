import { placeholder, raw, type Sql, sql } from '../../../../expression/sql/fragment.js';
import type { TextSql, TypedSql } from '../../../../expression/sql/sql-dialect.js';
import { mysqlNumbers } from './sql-numbers.js';

/** Gives a text the collation that compares exactly. */
export function exactText(value: Sql, collation: string): Sql {
  return sql`(convert(${value} using utf8mb4) collate ${raw(collation)})`;
}

function printed({ value, type }: TypedSql): Sql {
  switch (type.base) {
    case 'binary':
      return sql`replace(to_base64(${value}), char(10), '')`;
    case 'decimal':
      return mysqlNumbers.toDecimal({ value, type }, type.scale);
    case 'float': {
      const digits = mysqlNumbers.toDecimal({ value, type }, undefined);
      return sql`trim(trailing '.' from trim(trailing '0' from ${digits}))`;
    }
    case 'datetime':
      return sql`concat(left(date_format(${value}, '%Y-%m-%dT%H:%i:%s.%f'), 23), 'Z')`;
    default:
      return value;
  }
}

export function mysqlText(collation: string): TextSql {
  return {
    lower: (text) => sql`lower(${text})`,
    upper: (text) => sql`upper(${text})`,
    trim(text, characters) {
      // The end is trimmed by reversing the text. A pattern for the end would be tried at every
      // space, and MySQL gives up after a number of steps.
      const start = placeholder(() => `\\A[${characters}]+`);
      const trimAndTurn = (each: Sql): Sql => sql`reverse(regexp_replace(${each}, ${start}, ''))`;
      return trimAndTurn(trimAndTurn(text));
    },
    length: (text) => sql`char_length(${text})`,
    position: (text, part) => sql`instr(${text}, ${part})`,
    startsWith: (text, part) => sql`(left(${text}, char_length(${part})) = ${part})`,
    endsWith: (text, part) => sql`(right(${text}, char_length(${part})) = ${part})`,
    substring: (text, from, length) => sql`substring(${text}, ${from}, ${length})`,
    print: (value) => exactText(printed(value), collation),
  };
}
