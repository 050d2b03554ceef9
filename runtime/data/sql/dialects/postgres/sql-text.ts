import { placeholder, raw, type Sql, sql } from '../../../../expression/sql/fragment.js';
import type { TextSql, TypedSql } from '../../../../expression/sql/sql-dialect.js';
import { postgresNumbers } from './sql-numbers.js';

/** Gives a text the collation that compares exactly. */
export function exactText(text: Sql): Sql {
  return sql`(${text} collate "C")`;
}

/**
 * Applies `lower` or `upper` under an ICU collation, because under "C" only ASCII letters have a
 * case.
 */
function recased(name: string, text: Sql): Sql {
  return exactText(sql`${raw(name)}((${text}) collate "und-x-icu")`);
}

function printed({ value, type }: TypedSql): Sql {
  switch (type.base) {
    case 'float':
    case 'decimal':
      return sql`cast(${postgresNumbers.toDecimal({ value, type }, type.scale)} as text)`;
    case 'binary':
      return sql`replace(encode(${value}, 'base64'), chr(10), '')`;
    case 'date':
      return sql`to_char(${value}, 'YYYY-MM-DD')`;
    case 'datetime':
      return sql`to_char(${value}, 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`;
    default:
      return sql`cast(${value} as text)`;
  }
}

export const postgresText: TextSql = {
  lower: (text) => recased('lower', text),
  upper: (text) => recased('upper', text),
  trim: (text, characters) => sql`btrim(${text}, cast(${placeholder(() => characters)} as text))`,
  length: (text) => sql`cast(char_length(${text}) as bigint)`,
  position: (text, part) => sql`strpos(${text}, ${part})`,
  startsWith: (text, part) => sql`starts_with(${text}, ${part})`,
  endsWith: (text, part) => sql`(right(${text}, char_length(${part})) = ${part})`,
  substring: (text, from, length) =>
    sql`substr(${text}, cast(${from} as integer), cast(${length} as integer))`,
  print: (value) => exactText(printed(value)),
};
