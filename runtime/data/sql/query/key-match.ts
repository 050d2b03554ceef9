import type { Bindings } from '../../../expression/bindings.js';
import { allOf, type Sql } from '../../../expression/sql/fragment.js';
import type { Json } from '../../../values/json.js';
import { foldsCase, wantedKeysIn, type KeyMatch } from '../../query.js';
import type { RecordView } from '../../visibility.js';
import type { RowSource } from './row-source.js';
import { fieldsVisible } from './visibility.js';
import { amongSql, equalsSql } from '../../../expression/sql/standard.js';
import type { Attribute } from '../../../model/resource.js';

/** Returns the parts of the one primary key that is looked for. */
export function soleKeyOf({ planner, resource }: RowSource): Sql[] {
  return resource.primaryKey.map(({ type }, index) =>
    planner.dialect.sql.bind(type, (bindings) => wantedKeysIn(bindings)[0]?.[index] ?? null),
  );
}

/**
 * Matches the rows with any of the keys. Several keys of several parts are matched part by part,
 * which also lets mixed keys through: those are removed after the fetch.
 */
export function keyCondition(source: RowSource, keyMatch: KeyMatch, view: RecordView): Sql {
  const { ask, dialect } = source.planner;
  const isOne = ask((bindings) => wantedKeysIn(bindings).length === 1);
  const parts = keyMatch.by.map((attribute, index) => {
    const { type } = attribute;
    // The tenant is not folded, since an identity's index holds it as it is.
    const folds =
      foldsCase(keyMatch, attribute) &&
      source.resource.identities.some(
        ({ keys, ignoreCase }) => ignoreCase && keys.includes(attribute),
      );
    const column = folds ? lowerCaseOf(source, attribute) : source.column(attribute);
    // A key is folded as the index is, or a record might not be found by its very own value.
    const inDatabase = folds ? dialect.sql.amongLowered : undefined;
    const partOf = (key: readonly Json[] | undefined): Json => {
      const part = key?.[index] ?? null;
      return folds && !inDatabase && typeof part === 'string' ? part.toLowerCase() : part;
    };
    const partsOf = (bindings: Bindings) => wantedKeysIn(bindings).map(partOf);
    if (inDatabase) return inDatabase(column, type, partsOf, ask);
    return isOne
      ? equalsSql(
          column,
          dialect.sql.bind(type, (bindings) => partOf(wantedKeysIn(bindings)[0])),
        )
      : amongSql(dialect.sql, column, type, partsOf, ask);
  });
  return allOf([...parts, fieldsVisible(source, keyMatch.by, view)]);
}

function lowerCaseOf(
  { planner: { dialect }, resource, alias, column }: RowSource,
  attribute: Attribute,
): Sql {
  // An existing table has none of the hidden columns that Ashlar makes for such an index.
  return resource.existing
    ? dialect.sql.lower(column(attribute))
    : dialect.lowerCaseColumn(alias, attribute.column);
}
