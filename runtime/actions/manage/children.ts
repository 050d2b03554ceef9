import { withholdIfPrivate } from '../../data/resolve/privacy.js';
import type { BelongsTo, HasRelationship, ManyToMany } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import { inputKeys } from '../input.js';
import { keyOf } from '../key.js';
import type { WriteOutcome } from '../write/context.js';
import { keyText } from '../write/keys.js';
import { runCollectingErrors, InputError, joinPath, prefixPaths } from '../write/errors.js';
import { findRelated } from './related.js';
import { authorizeMoves } from './moves.js';
import type { NestedWriter, NestedEntry } from './nested.js';
import type { ManageEffects, AffectedRecord } from './effects.js';

export function toEntries(touched: readonly AffectedRecord[], links?: Values): NestedEntry[] {
  return touched.map(({ record, input, path }) => ({ stored: record, input, path, links }));
}

/**
 * Lists the updates of records that were looked up and come with changes. They run without
 * `accessing_from`, because those records were not related before.
 */
export function updatesOfNewlyRelated({ relate }: ManageEffects): NestedEntry[] {
  return toEntries(relate.filter(({ input }) => inputKeys(input).length > 0));
}

/**
 * Writes the children of a has_one or has_many. Deletes run before inserts, so a new child can
 * reuse a removed child's unique value.
 */
export async function writeChildren(
  nested: NestedWriter,
  via: HasRelationship,
  effects: ManageEffects,
): Promise<WriteOutcome[]> {
  const { target, inverse } = via;
  const { destroy, unrelate, update, relate, create } = effects;
  const unlinked = { [inverse.attribute.name]: null };
  const links = relate.length + create.length > 0 ? linkToOwner(nested, inverse) : undefined;
  await authorizeMoves(nested, via, relate);
  const created = create.map(({ input, path }) => ({ input, path, links }));
  return runCollectingErrors([
    () => nested.run(target, 'destroy', toEntries(destroy), via),
    () => nested.run(target, 'update', toEntries(unrelate, unlinked), via),
    () => nested.run(target, 'update', keepingLink(inverse, update), via),
    () => nested.run(target, 'update', toEntries(relate, links)),
    () => nested.run(target, 'create', created, via),
  ]);
}

/**
 * Pins each child's foreign key to its current value, so that its input cannot move it to another
 * parent.
 */
function keepingLink({ attribute: { name } }: BelongsTo, members: readonly AffectedRecord[]) {
  return members.flatMap((member) => toEntries([member], { [name]: member.record[name] ?? null }));
}

/**
 * Writes a many-to-many. Its targets are shared with other owners, so only join records are ever
 * destroyed.
 */
export function writeManyToMany(
  nested: NestedWriter,
  via: ManyToMany,
  effects: ManageEffects,
): Promise<WriteOutcome[]> {
  const { target, from, to } = via;
  const { owner } = nested;
  const { destroy, unrelate, update, relate, create } = effects;
  const parted = [...destroy, ...unrelate].flatMap(({ joins, path }) =>
    joins.map((stored) => ({ stored, input: {}, path })),
  );

  async function join(): Promise<readonly WriteOutcome[]> {
    const made = await nested.run(target, 'create', create, via);
    const paths = new Map(create.map(({ path }) => [joinPath(owner.entry.path, path), path]));
    const arrivals = made.map(({ values, entry }) => ({
      record: values,
      path: paths.get(entry.path ?? '') ?? via.name,
    }));
    // A create that is an upsert may have matched a record that is already joined, or is about to
    // be.
    const metAny = made.some(({ old }) => old !== null);
    const members = metAny ? await findRelated(nested.scope, via, owner.values, false) : [];
    const nameOf = ({ record }: { record: Values }) => keyText(keyOf(target, record));
    const joined = new Set(members.map(nameOf));
    const joins = [...relate, ...arrivals]
      .filter((other) => !joined.has(nameOf(other)) && joined.add(nameOf(other)))
      .map(({ record, path }) => ({
        input: {},
        path,
        links: { ...linkToOwner(nested, from), ...linkTo(record, to, path, nested) },
      }));
    return nested.run(from.source, 'create', joins, via);
  }

  return runCollectingErrors([
    () => nested.run(from.source, 'destroy', parted, via),
    () => nested.run(target, 'update', toEntries(update, {}), via),
    () => nested.run(target, 'update', updatesOfNewlyRelated(effects)),
    join,
  ]);
}

function linkToOwner(nested: NestedWriter, belongsTo: BelongsTo): Values {
  return linkTo(nested.owner.values, belongsTo, undefined, nested);
}

/**
 * Returns the foreign key that points at the parent. It throws if the referenced attribute is null,
 * which one other than the primary key can be.
 */
export function linkTo(
  parent: Values,
  belongsTo: BelongsTo,
  path: string | undefined,
  nested: NestedWriter,
): Values {
  const { attribute, references, target } = belongsTo;
  const value = parent[references.name] ?? null;
  if (value !== null) return { [attribute.name]: value };
  const message = `A ${target.name} needs a ${references.name} before anything can be related to it.`;
  const error = withholdIfPrivate({ code: 'invalid', message, path }, target, references.name);
  throw new InputError(prefixPaths(nested.owner.entry.path, [error]));
}
