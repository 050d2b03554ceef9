import type { Model } from '../model/model.js';
import type { Attribute, Resource } from '../model/resource.js';
import type { TableSchema } from './sql/migrate/table-schema.js';

// The ids that the database gives. They are kept beside the model, which is frozen before it meets
// a database.
const storedIds = new WeakMap<Resource | Attribute, string>();

const conversions = new WeakMap<Attribute, readonly AppliedConversion[]>();

/** A `convert`, or one entry of `renamed_values`, that an attribute's stored values have been through. */
export type AppliedConversion =
  | { readonly kind: 'convert'; readonly id: string }
  | { readonly kind: 'rename'; readonly from: string; readonly to: string };

/** Notes which stored table and column each resource and attribute of the model is. */
export function recordStoredIds(model: Model, tables: readonly TableSchema[]): void {
  for (const table of tables) {
    const resource = model.resources.get(table.declared);
    if (resource === undefined) continue;
    setStoredId(resource, table.id ?? table.declared);
    for (const { declared, id = declared, applied = [] } of table.columns) {
      const attribute = resource.fields.get(declared);
      if (attribute?.kind !== 'attribute') continue;
      // After a `convert` the values mean something else, so it is not the same attribute.
      const converts = applied.filter((record) => record.startsWith('convert ')).length;
      conversions.set(attribute, applied.map(parseConversion));
      setStoredId(attribute, converts === 0 ? id : `${id}~converted${converts}`);
    }
  }
}

export function setStoredId(named: Resource | Attribute, id: string): void {
  storedIds.set(named, id);
}

/** Gives what identifies a resource, or an attribute within its resource, through all renames. */
export function storedIdOf(named: Resource | Attribute): string {
  return storedIds.get(named) ?? named.name;
}

/** Lists the conversions that the attribute has been through, oldest first. */
export function conversionsOf(attribute: Attribute): readonly AppliedConversion[] {
  return conversions.get(attribute) ?? [];
}

/** Parses one of the texts that `conversionRecords` makes. */
function parseConversion(record: string): AppliedConversion {
  const [, from, to] = /^rename ("(?:[^"\\]|\\.)*") to (".*")$/s.exec(record) ?? [];
  if (from === undefined || to === undefined) return { kind: 'convert', id: record };
  return { kind: 'rename', from: String(JSON.parse(from)), to: String(JSON.parse(to)) };
}
