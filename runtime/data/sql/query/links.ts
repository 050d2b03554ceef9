import { defined } from '../../../errors/invariant.js';
import type { Bindings } from '../../../expression/bindings.js';
import { allOf, join, sql, type Sql } from '../../../expression/sql/fragment.js';
import { isText, STRING, TEXT } from '../../../expression/types.js';
import { joinLinkParts, linkParts } from '../../../model/foreign-key.js';
import type { Attribute } from '../../../model/resource.js';
import type { Json } from '../../../values/json.js';
import { parentLinksIn } from '../../query.js';
import type { ValueReader } from '../../reader.js';
import type { QueryPlanner } from './row-source.js';
import type { SelectList } from './select-list.js';
import { amongSql, equalsSql } from '../../../expression/sql/standard.js';

// This control character joins the parts of a composite key, since keys hardly ever contain it.
const SEPARATOR = '\x1f';

/** Returns the condition that the two sides of a foreign key are equal, part by part. */
export function partsEqual(left: readonly Sql[], right: readonly Sql[]): Sql {
  return allOf(
    left.map((part, index) => equalsSql(part, defined(right[index], 'a part of a key'))),
  );
}

/** Selects one side of a foreign key, and returns the reader of its link value. */
export function linkReader(
  columns: SelectList,
  attributes: readonly Attribute[],
  parts: readonly Sql[],
): ValueReader {
  const readers = attributes.map(({ type }, index) =>
    columns.value(defined(parts[index], 'a part of a key'), type),
  );
  const [sole, another] = readers;
  if (sole && !another) return sole;
  return (row, bindings) => joinLinkParts(readers.map((read) => read(row, bindings)));
}

/** Returns the parameters for the parts of the first of the request's parent links. */
export function soleParentLink({ dialect }: QueryPlanner, attributes: readonly Attribute[]): Sql[] {
  const partsIn = (bindings: Bindings) => linkParts(attributes, parentLinksIn(bindings)[0] ?? null);
  return attributes.map(({ type }, index) =>
    dialect.sql.bind(type, (bindings) => partsIn(bindings)[index] ?? null),
  );
}

/**
 * Returns the condition that the columns hold any of the request's parent links. A composite key is
 * tested part by part, which an index can serve. That alone would also match one parent's first part
 * with another's second, so the parts are joined into a text and tested together as well.
 */
export function amongParentLinks(
  { dialect, ask }: QueryPlanner,
  attributes: readonly Attribute[],
  columns: readonly Sql[],
): Sql {
  const parts = attributes.map(({ type }, index) => ({
    type,
    index,
    value: defined(columns[index], 'a part of a key'),
  }));
  const [sole, another] = parts;
  if (sole && !another) return amongSql(dialect.sql, sole.value, sole.type, parentLinksIn, ask);

  const keysIn = (bindings: Bindings) =>
    parentLinksIn(bindings).map((link) => linkParts(attributes, link));
  const each = parts.map(({ value, type, index }) =>
    amongSql(
      dialect.sql,
      value,
      type,
      (bindings) => [...new Set(keysIn(bindings).map((key) => key[index] ?? null))],
      ask,
    ),
  );
  // Databases print these two types in their own ways. The reader skips what such a part lets through.
  const printable = parts.filter(({ type }) => type.base !== 'boolean' && type.base !== 'float');
  if (printable.length < 2) return allOf(each);
  const texts = printable.map((part) => (isText(part.type) ? part.value : dialect.sql.print(part)));
  const joined = sql`concat_ws(${dialect.sql.bind(STRING, () => SEPARATOR)}, ${join(texts, ', ')})`;
  const spell = (key: readonly Json[]) =>
    printable.map(({ index }) => key[index] as string | number).join(SEPARATOR);
  return allOf([
    ...each,
    amongSql(dialect.sql, joined, TEXT, (bindings) => keysIn(bindings).map(spell), ask),
  ]);
}
