import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { amendPublicForm } from '../../errors/public-form.js';
import type { BelongsTo, Resource } from '../../model/resource.js';
import { castTo } from '../../values/cast.js';
import type { Values } from '../../values/json.js';
import { referenceLock } from '../locks/write-locks.js';
import { findStored, type StoredLookup } from '../read/stored.js';
import type { Scope } from '../scope.js';
import type { Changeset } from './changeset.js';
import type { Job } from './job.js';
import { groupBy, keyText, valuesOf } from './keys.js';
import { invalid } from './user-change.js';

interface Dangling {
  readonly changeset: Changeset;
  readonly relationship: BelongsTo;
}

/**
 * Checks that each new foreign key refers to a record. It costs one read for each `belongs_to` that
 * changes, however many records there are.
 */
export async function checkReferences(
  scope: Scope,
  job: Job,
  changesets: readonly Changeset[],
): Promise<void> {
  const dangling: Dangling[] = [];
  for (const relationship of job.profile.references) {
    const { attribute, authorize } = relationship;
    const pointing = changesets.filter((each) => pointsAnew(each, relationship));
    // A key that the manifest sets is trusted. One that the caller gives must name a record that
    // they may read.
    const byView = groupBy(pointing, (each) =>
      authorize && each.given(attribute.name) ? 'caller' : 'unrestricted',
    );
    const lock = referenceLock(scope, job, relationship);
    for (const [view, group] of byView) {
      dangling.push(...(await findDangling(scope, relationship, { view, lock }, group)));
    }
  }
  // The rules saw the parent even if it is hidden, so their errors would reveal what it holds.
  for (const { changeset, relationship } of dangling) {
    if (job.profile.readByRules.has(relationship.target)) changeset.withholdErrors();
  }
  for (const { changeset, relationship } of dangling) {
    changeset.dangling = [...changeset.dangling, relationship];
    changeset.rejectNaming([noSuchRecord(relationship.target, relationship.attribute.name)]);
  }
}

/**
 * Builds the error for a reference to no record. It is the same whether the record is hidden,
 * archived, another tenant's or absent.
 */
export function noSuchRecord(target: Resource, field: string): ErrorDetail {
  const error = invalid(`${field} refers to no ${target.name}`, field);
  return target.expose
    ? error
    : amendPublicForm(error, { message: `${field} refers to no record` });
}

function pointsAnew(changeset: Changeset, { source, target, attribute, references }: BelongsTo) {
  const { values, old, vouchedFor } = changeset;
  const value = values[attribute.name];
  if (value === null || vouchedFor.get(attribute.name) === value) return false;
  if (source === target && value === values[references.name]) return false;
  return old === null || changeset.changing(attribute.name);
}

async function findDangling(
  scope: Scope,
  relationship: BelongsTo,
  how: Pick<StoredLookup, 'view' | 'lock'>,
  changesets: readonly Changeset[],
): Promise<Dangling[]> {
  const { target, attribute, references } = relationship;
  const wanted = new Set(changesets.map(({ values }) => values[attribute.name] ?? null));
  const keys = [...wanted].map((value) => [value]);
  const found = await findStored(scope, { resource: target, by: [references], keys, ...how });
  const parents = groupBy(found, (parent) => keyText(valuesOf([references], parent)));
  return changesets.flatMap((changeset) => {
    const { values } = changeset;
    const candidates = parents.get(keyText(valuesOf([attribute], values))) ?? [];
    const isFound = candidates.some((parent) => shareTenant(relationship, values, parent));
    return isFound ? [] : { changeset, relationship };
  });
}

/**
 * Whether a child and its parent have the same tenant. The read ensures that already, unless the
 * system is working across tenants.
 */
function shareTenant({ source, target }: BelongsTo, child: Values, parent: Values): boolean {
  if (!source.tenancy || source.tenancy.from !== target.tenancy?.from) return true;
  const { name, type } = source.tenancy.attribute;
  return castTo(type, parent[target.tenancy.attribute.name]) === child[name];
}
