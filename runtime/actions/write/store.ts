import { randomInt } from 'node:crypto';
import { isOffNetwork, withholdIfPrivate } from '../../data/resolve/privacy.js';
import { ConstraintViolation } from '../../data/sql/executor.js';
import { explainViolation } from '../../data/sql/violation.js';
import { deleteRows, updateRows } from '../../data/sql/write/change.js';
import { insertRows } from '../../data/sql/write/insert.js';
import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import { amendPublicForm } from '../../errors/public-form.js';
import type { Attribute, Identity, Resource } from '../../model/resource.js';
import { inTransaction, type Scope } from '../scope.js';
import { deleteWithCascade } from './cascade.js';
import type { Changeset } from './changeset.js';
import type { WriteContext, WriteScope } from './context.js';
import { prefixPaths } from './errors.js';
import { groupBy, keyText, valuesOf } from './keys.js';
import { noSuchRecord } from './references.js';
import { UpsertConflict } from './transaction.js';
import { findMatches } from './upsert.js';

type Batch = readonly Changeset[];

export function isHardDelete({ action }: WriteContext): boolean {
  return action.type === 'destroy' && !action.soft;
}

/**
 * Writes the rows. A database does not say which row of a statement it refused, so a batch that
 * fails is undone and tried in halves.
 */
export async function store(
  scope: WriteScope,
  context: WriteContext,
  changesets: Batch,
): Promise<void> {
  const [first] = changesets;
  if (first === undefined) return;
  const isUpsert = context.action.type === 'create' && context.action.upsert !== undefined;
  try {
    if (changesets.length === 1 && !isUpsert) await writeRows(scope, context, changesets);
    else
      await scope.db.transaction((tx) => writeRows(inTransaction(scope, tx), context, changesets));
  } catch (thrown) {
    if (!(thrown instanceof ConstraintViolation)) throw thrown;
    const lostRace = isUpsert && (await findMatches(scope, context, changesets)).size > 0;
    if (
      isHardDelete(context) &&
      (scope.db.dialect.schema.deletesRowByRow || thrown.kind === 'too_deep')
    ) {
      const { resource } = context;
      const roots = changesets.map(({ old, values }) => ({ resource, values: old ?? values }));
      if (await deleteWithCascade(scope, roots)) return;
    }
    if (changesets.length > 1 && !lostRace) return storeHalves(scope, context, changesets);
    const detail = describeViolation(scope, context.resource, thrown, context.action.type);
    const errors = prefixPaths(first.entry.path, [detail]);
    // The violation is not the cause, as the driver's message quotes the values.
    throw lostRace ? new UpsertConflict(errors) : new AshlarError(errors);
  }
}

async function storeHalves(
  scope: WriteScope,
  context: WriteContext,
  changesets: Batch,
): Promise<void> {
  const middle = changesets.length >> 1;
  await store(scope, context, changesets.slice(0, middle));
  await store(scope, context, changesets.slice(middle));
}

function writeRows(scope: WriteScope, context: WriteContext, changesets: Batch): Promise<void> {
  if (context.action.type === 'create') return insert(scope, context, changesets);
  if (isHardDelete(context)) return deleteRows(scope, context.resource, rowsOf(changesets));
  return update(scope, context, changesets);
}

function rowsOf(changesets: Batch) {
  return changesets.map(({ values }) => values);
}

async function insert(scope: WriteScope, context: WriteContext, changesets: Batch): Promise<void> {
  const { resource, analysis: profile } = context;
  const { autoIncrement: counter } = profile;
  const rows = rowsOf(changesets);
  if (counter === undefined || scope.dryRun) {
    if (counter) for (const row of rows) row[counter.name] = dryRunKey(counter);
    await insertRows(scope, resource, resource.attributes, rows);
    return;
  }
  const keys = await insertRows(scope, resource, profile.insertedAttributes, rows, counter);
  rows.forEach((row, index) => (row[counter.name] = keys[index] ?? null));
}

/**
 * Picks a negative key for a dry run. A rollback does not turn a sequence back, and an explicit
 * negative key leaves it alone.
 */
function dryRunKey({ type }: Attribute): string | number {
  const key = -randomInt(1, 2 ** 47);
  return type.base === 'bigint' ? String(key) : key;
}

/** Records that get the same new values share a statement. */
async function update(
  scope: WriteScope,
  { resource }: WriteContext,
  changesets: Batch,
): Promise<void> {
  const groups = groupBy(changesets, (changeset) => {
    if (changesets.length === 1) return '';
    const changed = changeset.changed();
    return keyText([changed.map(({ name }) => name), valuesOf(changed, changeset.values)]);
  });
  for (const group of groups.values()) {
    const changed = group[0]?.changed() ?? [];
    if (changed.length > 0) await updateRows(scope, resource, changed, rowsOf(group));
  }
}

/**
 * Translates a constraint violation into an error in the manifest's terms. It reveals that some
 * record exists, and nothing about it.
 */
export function describeViolation(
  scope: Scope,
  resource: Resource,
  violation: ConstraintViolation,
  type: 'create' | 'update' | 'destroy',
): ErrorDetail {
  const cause = explainViolation(scope.db.dialect, resource, violation);
  if (cause?.kind === 'identity')
    return notUniqueError(resource, cause.identity.keys, cause.identity);
  if (cause?.kind === 'key') return notUniqueError(resource, resource.primaryKey);
  if (violation.kind === 'unique') {
    return withholdIfPrivate(
      { code: 'not_unique', message: `Such a ${resource.name} exists already.` },
      resource,
    );
  }
  const lacksParent = type === 'create' || violation.kind === 'missing_parent';
  if (type === 'destroy' || !lacksParent) {
    const message = `Other records refer to this ${resource.name}.`;
    return withholdIfPrivate({ code: 'still_referenced', message }, resource);
  }
  const relationship = cause?.relationship;
  if (relationship)
    return withholdIfPrivate(
      noSuchRecord(relationship.target, relationship.attribute.name),
      resource,
    );
  const message = `This ${resource.name} refers to a record that is gone.`;
  return withholdIfPrivate({ code: 'invalid', message }, resource);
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
