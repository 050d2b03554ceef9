import type { Context, Json, JsonObject, Values } from '../api.js';
import { conversionsOf, isList, isObject, own, type Attribute } from '../internal-api.js';
import { historyFor, type TrackedAttribute } from './layout.js';

/** What an attribute's stored values have been through: its last `convert`, and the renames of its values. */
function migrationsOf(attribute: Attribute) {
  const conversions = conversionsOf(attribute);
  const convert = conversions.findLast((each) => each.kind === 'convert')?.id;
  return { convert, renames: conversions.filter((each) => each.kind === 'rename') };
}

/** Builds what a version stores for one attribute. It notes the migrations so far, so that later ones can be told from them. */
export function toStoredChange(attribute: Attribute, from: Json, to: Json): JsonObject {
  if (attribute.type.sensitive) return {};
  if (attribute.type.name === 'file') return { from: describeFile(from), to: describeFile(to) };
  const { convert, renames } = migrationsOf(attribute);
  return {
    from,
    to,
    ...(convert !== undefined && { convert }),
    ...(renames.length > 0 && { renames: renames.length }),
  };
}

/** Keeps what describes a file, but nothing that leads to its content, which is removed with the file. */
function describeFile(file: Json): Json {
  return isObject(file)
    ? { name: file.name ?? null, size: file.size ?? null, type: file.type ?? null }
    : null;
}

/** One attribute's change, as a version holds it. */
export interface AttributeChange {
  /** They are absent for a `sensitive` attribute. */
  readonly values?: { readonly from: Json; readonly to: Json };
  /** Whether a `convert` has been applied since, so that the values mean something else than today's. */
  readonly isOutdated: boolean;
}

/** Reads an attribute's change from a version, with enum values under their present names. */
export function readChange(
  { attribute, change }: TrackedAttribute,
  version: Values,
): AttributeChange | undefined {
  const stored = own(version, change.name);
  if (!isObject(stored)) return undefined;
  const { from, to } = stored;
  if (attribute.type.sensitive || from === undefined || to === undefined)
    return { isOutdated: false };
  const migrations = migrationsOf(attribute);
  const renames = migrations.renames.slice(Number(stored.renames ?? 0));
  const present = (attribute.type.items ?? attribute.type).values ?? [];

  function renamed(value: Json): Json {
    if (isList(value)) return value.map(renamed);
    let name = value;
    for (const rename of renames) {
      if (rename.from !== name) continue;
      name = rename.to;
      // Values that swap names are renamed at once, so a name that is in use ends the chain.
      if (present.includes(name)) break;
    }
    return name;
  }

  return {
    values: { from: renamed(from), to: renamed(to) },
    isOutdated: stored.convert !== migrations.convert,
  };
}

/** Computes `changes`. The versions come as the caller sees them, so what is hidden is already absent. */
export function presentChanges(versions: readonly Values[], context: Context): JsonObject[] {
  const { options } = context;
  const name = isObject(options) && typeof options.resource === 'string' ? options.resource : '';
  const { attributes, links } = historyFor(context, name);
  return versions.map((version) => {
    const changes: [string, Json][] = [];
    for (const tracked of attributes) {
      const change = readChange(tracked, version);
      if (change) changes.push([tracked.attribute.name, { ...change.values }]);
    }
    for (const { relationship, changes: field } of links) {
      const rows = own(version, field.name);
      if (!isList(rows) || rows.length === 0) continue;
      const ids = (added: boolean) =>
        rows.flatMap((row) =>
          isObject(row) && row.added === added ? [row.linked_id ?? null] : [],
        );
      changes.push([relationship.name, { added: ids(true), removed: ids(false) }]);
    }
    return Object.fromEntries(changes);
  });
}
