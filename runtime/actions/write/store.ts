import { randomInt } from 'node:crypto';
import { layerOf } from '../../data/layer.js';
import { isOffNetwork, withholdIfPrivate } from '../../data/resolve/privacy.js';
import { transact } from '../../data/transactions.js';
import { IntegrityViolation } from '../../data/writer.js';
import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import { amendPublicForm } from '../../errors/public-form.js';
import { evaluate } from '../../expression/evaluate.js';
import type { WriteAction } from '../../model/action.js';
import type { Attribute, Identity, Resource } from '../../model/resource.js';
import type { RecordChange } from '../../model/write-hook.js';
import type { Values } from '../../values/json.js';
import { keyOf } from '../key.js';
import { findStored } from '../read/stored.js';
import { extendBindings, type Scope } from '../scope.js';
import { deleteWithCascade, refuseIfReferenced, uncheckedLinksTo } from './cascade.js';
import type { Changeset } from './changeset.js';
import type { WriteContext, WriteScope } from './context.js';
import { bisect, prefixPaths } from './errors.js';
import { groupBy, indexBy, keyText, valuesOf } from './keys.js';
import { noSuchRecord } from './references.js';
import { UpsertConflict } from './transaction.js';
import { orderForUniqueness } from './unique-order.js';
import { toMessage } from './validations.js';
import { findMatches } from './upsert.js';
import { writeHooksOf, isObserved, runWriteHooks } from './write-hooks.js';

/** What makes a write: an action of the resource, or an import or a cascade in the form of one. */
export interface WriteOrigin {
  readonly resource: Resource;
  readonly action: {
    readonly name: string;
    readonly type: WriteAction['type'];
    readonly soft?: boolean;
  };
}

/** One row to store. A `Changeset` is one. */
export interface RowChange {
  /** The row as it is stored, and locked. It is null for an insert. */
  readonly old: Values | null;
  /** The whole row as it will be. */
  readonly values: Values;
  /** Lists the attributes that an update writes. */
  changed(): readonly Attribute[];
  /** Whether nothing gave the attribute a value, not even null. */
  isUnset?(attribute: Attribute): boolean;
  /** Receives the form in which `onWrite` hooks see the row. */
  onReported?(change: RecordChange): void;
}

export function isHardDelete({ action }: WriteOrigin): boolean {
  return action.type === 'destroy' && action.soft !== true;
}

/**
 * Stores rows, and then calls the `onWrite` hooks. Every write of a record passes through here:
 * single, nested, bulk and imported ones, with their cascades. It throws an `IntegrityViolation` if
 * the store refuses a row. Returns whether a hook wrote to the same resource again.
 */
export async function storeRows(
  scope: WriteScope,
  origin: WriteOrigin,
  rows: readonly RowChange[],
): Promise<boolean> {
  const { resource, action } = origin;
  for (const { beforeStore } of writeHooksOf(scope.model, resource)) {
    if (beforeStore && !isHardDelete(origin)) await beforeStore(scope, resource, rows);
  }
  if (action.type === 'create') await insertRows(scope, resource, rows);
  else if (!isHardDelete(origin)) await updateRows(scope, resource, rows);
  else {
    const deleted = rows.map(({ old, values }) => old ?? values);
    for (const cascade of await deleteWithCascade(scope, resource, deleted)) {
      await runWriteHooks(scope, cascade.origin, cascade.rows);
    }
  }
  return isObserved(scope, resource) && runWriteHooks(scope, origin, rows);
}

function insertRows(
  scope: WriteScope,
  resource: Resource,
  rows: readonly RowChange[],
): Promise<void> {
  const values = rows.map((row) => row.values);
  const isUnset = (index: number, attribute: Attribute) =>
    rows[index]?.isUnset?.(attribute) ?? false;
  return layerOf(scope, resource).writer.insert(resource, values, isUnset);
}

/** Updates rows. Those that get the same new values share a statement, unless their order matters. */
async function updateRows(
  scope: WriteScope,
  resource: Resource,
  rows: readonly RowChange[],
): Promise<void> {
  const { writer } = layerOf(scope, resource);
  const ordered = orderForUniqueness(resource, rows);
  const groups = groupBy(ordered ?? rows, (row) => {
    if (ordered || rows.length === 1) return row;
    const changed = row.changed();
    return keyText([changed.map(({ name }) => name), valuesOf(changed, row.values)]);
  });
  for (const group of groups.values()) {
    const changed = group[0]?.changed() ?? [];
    const moved = uncheckedLinksTo(scope.model, resource).filter(({ referenced }) =>
      referenced.some((each) => changed.includes(each)),
    );
    if (moved.length > 0)
      await refuseIfReferenced(
        scope,
        moved,
        new Map([[resource, group.flatMap(({ old }) => (old ? [old] : []))]]),
      );
    if (changed.length > 0)
      await writer.update(
        resource,
        changed,
        group.map(({ values }) => values),
      );
  }
}

/** The phase that stores an action's records. A row that the store refuses becomes an error at its entry. */
export async function save(
  scope: WriteScope,
  context: WriteContext,
  changesets: readonly Changeset[],
): Promise<void> {
  const { resource, action, analysis } = context;
  const isUpsert = action.type === 'create' && action.upsert !== undefined;
  // An existing table may refuse a key that is negative, or that is given at all.
  const picksKey = scope.dryRun && action.type === 'create' && !resource.existing;
  const generated = picksKey ? analysis.autoIncrement : undefined;
  if (generated) for (const { values } of changesets) values[generated.name] = dryRunKey(generated);

  async function store(inner: WriteScope, batch: readonly Changeset[]): Promise<void> {
    const rows = mayBeStale(inner, context, batch)
      ? await withCurrentValues(inner, resource, batch)
      : batch;
    if (await storeRows(inner, context, rows)) for (const each of batch) each.mayBeStale = true;
  }

  async function attempt(batch: readonly Changeset[]): Promise<void> {
    // A savepoint keeps the transaction usable, so that the cause of a violation can be looked for.
    if (batch.length === 1 && !isUpsert) return store(scope, batch);
    try {
      await transact(scope, resource, (inner) => store(inner, batch));
    } catch (thrown) {
      if (!isUpsert || !isViolation(thrown)) throw thrown;
      if ((await findMatches(scope, context, batch)).size === 0) throw thrown;
      throw new UpsertConflict(
        prefixPaths(batch[0]?.entry.path, [
          describeViolation(scope, resource, thrown, batch[0]?.values ?? {}),
        ]),
      );
    }
  }

  await bisect(changesets, attempt, isViolation, ({ entry, values }, violation) => {
    throw new AshlarError(
      prefixPaths(entry.path, [describeViolation(scope, resource, violation, values)]),
    );
  });
}

function isViolation(thrown: unknown): thrown is IntegrityViolation {
  return thrown instanceof IntegrityViolation;
}

/** Whether hooks observe records that code or other nested writes may have changed since they were read. */
function mayBeStale(
  scope: WriteScope,
  context: WriteContext,
  [first]: readonly Changeset[],
): boolean {
  if (context.action.type === 'create' || !isObserved(scope, context.resource)) return false;
  return context.analysis.hasEffects || first?.entry.path !== undefined;
}

/** Puts each change on top of its row as that is now, and leaves out the rows that are gone. */
async function withCurrentValues(
  scope: WriteScope,
  resource: Resource,
  changesets: readonly Changeset[],
): Promise<RowChange[]> {
  const by = resource.primaryKey;
  const keys = changesets.map(({ values }) => keyOf(resource, values));
  const current = indexBy(by, await findStored(scope, { resource, by, keys, view: 'raw' }));
  return changesets.flatMap((changeset) => {
    const old = current.get(keyText(keyOf(resource, changeset.values)));
    if (old === undefined) return [];
    const changed = changeset.changed();
    const values = { ...old };
    for (const { name } of changed) values[name] = changeset.values[name] ?? null;
    changeset.mayBeStale = true;
    return {
      old,
      values,
      changed: () => changed,
      onReported: changeset.onReported.bind(changeset),
    };
  });
}

/**
 * Picks a negative key for a dry run. A rollback does not turn a sequence back, and an explicit
 * negative key leaves it alone.
 */
function dryRunKey({ type }: Attribute): string | number {
  const key = -randomInt(1, 2 ** 47);
  return type.base === 'bigint' ? String(key) : key;
}

/**
 * Translates a violation into an error in the manifest's terms. It reveals that some record exists,
 * and nothing about it.
 */
export function describeViolation(
  scope: Scope,
  resource: Resource,
  { constraint }: IntegrityViolation,
  record: Values,
): ErrorDetail {
  const error = (code: ErrorDetail['code'], message: string) =>
    withholdIfPrivate({ code, message }, resource);
  switch (constraint.kind) {
    case 'primary_key':
      return notUniqueError(resource, resource.primaryKey);
    case 'unique':
      return constraint.identity
        ? notUniqueError(
            resource,
            constraint.identity.keys,
            withMessageFor(scope, constraint.identity, record),
          )
        : error('not_unique', `Such a ${resource.name} exists already.`);
    case 'not_null': {
      const field = constraint.attribute?.name;
      const message = `${field ?? `a value that ${resource.name} does not have`} is required`;
      return withholdIfPrivate({ code: 'required', message, field }, resource);
    }
    case 'check': {
      // The name of a check often holds that of its column, which may be private.
      const message = `The database refuses this ${resource.name}: it breaks ${constraint.description}.`;
      return withholdIfPrivate(
        { code: 'invalid', message },
        resource,
        ...resource.attributes.map(({ name }) => name),
      );
    }
    case 'still_referenced':
      return error('still_referenced', `Other records refer to this ${resource.name}.`);
    case 'missing_parent': {
      const link = constraint.relationship;
      return link
        ? withholdIfPrivate(noSuchRecord(link.target, link.attribute.name), resource)
        : error('invalid', `This ${resource.name} refers to a record that is gone.`);
    }
  }
}

function withMessageFor(scope: Scope, identity: Identity, record: Values): Identity {
  if (identity.computedMessage === undefined) return identity;
  const value = evaluate(identity.computedMessage, extendBindings(scope, { record }));
  return { ...identity, message: toMessage(value, 'is already taken') };
}

function notUniqueError(
  resource: Resource,
  keys: readonly Attribute[],
  identity?: Identity,
): ErrorDetail {
  const names = keys.map(({ name }) => name);
  const subject = names.length > 1 ? `this combination of ${names.join(' and ')}` : names.join('');
  const detail: ErrorDetail = {
    code: 'not_unique',
    message: identity?.message ?? `${subject} is already taken`,
    field: identity?.field ?? names[0],
  };
  if (identity?.message === undefined) return withholdIfPrivate(detail, resource, ...names);
  return isOffNetwork(resource, detail.field)
    ? amendPublicForm(detail, { field: undefined })
    : detail;
}
