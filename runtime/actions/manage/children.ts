import { withholdIfPrivate } from '../../data/resolve/privacy.js';
import { valuesReferringTo, valuesReferringToNone } from '../../model/foreign-key.js';
import type { BelongsTo, HasRelationship, ManyToMany, Resource } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import { inputKeys } from '../input.js';
import { keyOf } from '../key.js';
import type { WriteOutcome } from '../write/context.js';
import { keyText } from '../write/keys.js';
import { runCollectingErrors, InputError, joinPath, prefixPaths } from '../write/errors.js';
import { runLinkHooks } from '../write/write-hooks.js';
import { findRelated } from './related.js';
import { authorizeMoves } from './moves.js';
import type { NestedWriter, NestedEntry, NestedWrite } from './nested.js';
import { planEffects, type ManageEffects, type AffectedRecord } from './effects.js';
import type { ChildrenPlan } from './manage.js';

export function toEntries(records: readonly AffectedRecord[], links?: Values): NestedEntry[] {
  return records.map(({ record, input, path }) => ({ stored: record, input, path, links }));
}

/**
 * Lists the updates of records that were looked up and come with changes. They run without
 * `accessing_from`, because those records were not related before.
 */
export function updatesOfNewlyRelated({ relate }: ManageEffects): NestedEntry[] {
  return toEntries(relate.filter(({ input }) => inputKeys(input).length > 0));
}

/** Carries out a plan for the children of a record that has been stored. */
export async function writePlannedChildren(
  nested: NestedWriter,
  plan: ChildrenPlan,
): Promise<WriteOutcome[]> {
  const { relationship } = plan;
  const effects = plan.effects ?? (await planLate(nested, plan));
  return relationship.form === 'many_to_many'
    ? writeManyToMany(nested, relationship, effects)
    : writeOwnChildren(nested, relationship, effects);
}

async function planLate(
  { scope, owner }: NestedWriter,
  { rule, items }: ChildrenPlan,
): Promise<ManageEffects> {
  try {
    return await planEffects(scope, owner, rule, items, false);
  } catch (thrown) {
    if (!(thrown instanceof InputError)) throw thrown;
    throw new InputError(prefixPaths(owner.entry.path, thrown.errors));
  }
}

/**
 * Writes the children of a has_one or has_many. Deletes run before inserts, so a new child can
 * reuse a removed child's unique value.
 */
async function writeOwnChildren(
  nested: NestedWriter,
  via: HasRelationship,
  effects: ManageEffects,
): Promise<WriteOutcome[]> {
  const { target: resource, inverse } = via;
  const { destroy, unrelate, update, relate, create } = effects;
  const unlinked = valuesReferringToNone(inverse);
  const links = relate.length + create.length > 0 ? linkToOwner(nested, inverse) : undefined;
  await authorizeMoves(nested, via, relate);
  const created = create.map(({ input, path }) => ({ input, path, links }));
  return nested.run(
    { resource, type: 'destroy', entries: toEntries(destroy), via },
    { resource, type: 'update', entries: toEntries(unrelate, unlinked), via },
    { resource, type: 'update', entries: keepingLink(inverse, update), via },
    { resource, type: 'update', entries: toEntries(relate, links) },
    { resource, type: 'create', entries: created, via },
  );
}

/**
 * Pins each child's foreign key to its current value, so that its input cannot move it to another
 * parent.
 */
function keepingLink({ attributes }: BelongsTo, children: readonly AffectedRecord[]) {
  return children.flatMap((child) =>
    toEntries(
      [child],
      Object.fromEntries(attributes.map(({ name }) => [name, child.record[name] ?? null])),
    ),
  );
}

/**
 * Writes a many-to-many. Its targets are shared with other owners, so only join records are ever
 * destroyed.
 */
async function writeManyToMany(
  nested: NestedWriter,
  via: ManyToMany,
  effects: ManageEffects,
): Promise<WriteOutcome[]> {
  const removed = [...effects.destroy, ...effects.unrelate];
  const oldJoins = removed.flatMap(({ joins, path }) =>
    joins.map((stored) => ({ stored, input: {}, path })),
  );
  const writes: NestedWrite[] = [
    { resource: via.from.source, type: 'destroy', entries: oldJoins, via },
    { resource: via.target, type: 'update', entries: toEntries(effects.update, {}), via },
    { resource: via.target, type: 'update', entries: updatesOfNewlyRelated(effects) },
  ];
  const added: Values[] = [];
  const outcomes = await runCollectingErrors([
    () => nested.run(...writes),
    () => createAndJoin(nested, via, effects, added),
  ]);
  const links = { relationship: via, added, removed: removed.map(({ record }) => record) };
  await runLinkHooks(nested.scope, nested.owner, links);
  return outcomes;
}

/** Creates the new targets of a many-to-many, and then the join records to those and to the ones that were looked up. It adds all those to `added`. */
async function createAndJoin(
  nested: NestedWriter,
  via: ManyToMany,
  { relate, create }: ManageEffects,
  added: Values[],
): Promise<WriteOutcome[]> {
  const { target, from, to } = via;
  const { scope, owner } = nested;
  const outcomes = await nested.run({ resource: target, type: 'create', entries: create, via });
  const paths = new Map(create.map(({ path }) => [joinPath(owner.entry.path, path), path]));
  const created = outcomes.map(({ values, entry }) => ({
    record: values,
    path: paths.get(entry.path ?? '') ?? via.name,
  }));
  // A create that is an upsert may have matched a record that is already joined, or is about to be.
  const matchedAny = outcomes.some(({ old }) => old !== null);
  // A link to the owner itself may have just been made from the other side.
  const linksItself =
    target === owner.resource &&
    relate.some(
      ({ record }) => keyText(keyOf(target, record)) === keyText(keyOf(target, owner.values)),
    );
  const related =
    matchedAny || linksItself ? await findRelated(scope, via, owner.values, false) : [];
  const keyTextOf = ({ record }: { record: Values }) => keyText(keyOf(target, record));
  const joined = new Set(related.map(keyTextOf));
  const targets = [...relate, ...created].filter(
    (other) => !joined.has(keyTextOf(other)) && joined.add(keyTextOf(other)),
  );
  for (const { record } of targets) added.push(record);
  const entries = targets.map(({ record, path }) => ({
    input: {},
    path,
    links: linkTo(record, to, path, nested, linkToOwner(nested, from)),
  }));
  return nested.run({ resource: from.source, type: 'create', entries, via });
}

function linkToOwner(nested: NestedWriter, belongsTo: BelongsTo): Values {
  return linkTo(nested.owner.values, belongsTo, undefined, nested);
}

/**
 * Returns the foreign key that points at the parent, added to the values in `fixed`. It throws if a
 * referenced attribute is null, which one other than the primary key can be. It also throws if a part
 * that is shared with another foreign key would change, since that key would then point elsewhere.
 */
export function linkTo(
  parent: Values,
  belongsTo: BelongsTo,
  path: string | undefined,
  nested: NestedWriter,
  fixed: Readonly<Values> = {},
): Values {
  const { attributes, referenced, source, target } = belongsTo;
  const values = valuesReferringTo(belongsTo, parent);
  const refuse = (message: string, resource: Resource, field: string) => {
    const error = withholdIfPrivate({ code: 'invalid', message, path }, resource, field);
    return new InputError(prefixPaths(nested.owner.entry.path, [error]));
  };
  const missing = referenced.find(({ name }) => (parent[name] ?? null) === null)?.name;
  if (missing !== undefined) {
    throw refuse(
      `A ${target.name} needs a ${missing} before anything can be related to it.`,
      target,
      missing,
    );
  }
  const clash = attributes.find(
    ({ name }) => Object.hasOwn(fixed, name) && fixed[name] !== values[name],
  )?.name;
  if (clash !== undefined)
    throw refuse(
      `This ${target.name} has another ${clash}, so it cannot be related.`,
      source,
      clash,
    );
  return { ...fixed, ...values };
}
