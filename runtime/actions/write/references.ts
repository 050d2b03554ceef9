import type { ErrorDetail } from '../../errors/ashlar-error.js';
import type { BelongsTo, Resource } from '../../model/resource.js';
import { castTo } from '../../values/cast.js';
import type { Values } from '../../values/json.js';
import { findStored } from '../read/stored.js';
import type { Scope } from '../scope.js';
import type { Changeset } from './changeset.js';
import type { Job } from './job.js';
import { groupBy, indexBy, keyText, valuesOf } from './keys.js';
import { invalid } from './user-change.js';

/** One statement for each `belongs_to` that changes, however many records there are. */
export async function checkReferences(
  scope: Scope,
  job: Job,
  changesets: readonly Changeset[],
): Promise<void> {
  for (const relationship of job.profile.references) {
    const { attribute, authorize } = relationship;
    const pointing = changesets.filter((each) => pointsAnew(each, relationship));
    // What the manifest sets is trusted; what the caller gives must be theirs to read.
    const byView = groupBy(pointing, (each) =>
      authorize && each.given(attribute.name) ? 'caller' : 'unrestricted',
    );
    for (const [view, group] of byView) await checkParents(scope, relationship, view, group);
  }
}

/** The same for a record that is hidden, archived, another tenant's or not there. */
export function noSuchRecord(target: Resource, field: string): ErrorDetail {
  return invalid(`${field} refers to no ${target.name}`, field);
}

function pointsAnew(changeset: Changeset, { source, target, attribute, references }: BelongsTo) {
  const { values, old, vouchedFor } = changeset;
  const value = values[attribute.name];
  if (value === null || vouchedFor.get(attribute.name) === value) return false;
  if (source === target && value === values[references.name]) return false;
  return old === null || changeset.changing(attribute.name);
}

async function checkParents(
  scope: Scope,
  relationship: BelongsTo,
  view: 'caller' | 'unrestricted',
  changesets: readonly Changeset[],
): Promise<void> {
  const { target, attribute, references } = relationship;
  const wanted = new Set(changesets.map(({ values }) => values[attribute.name] ?? null));
  const keys = [...wanted].map((value) => [value]);
  const found = await findStored(scope, { resource: target, by: [references], keys, view });
  const parents = indexBy([references], found);
  for (const changeset of changesets) {
    const parent = parents.get(keyText(valuesOf([attribute], changeset.values)));
    if (parent && shareTenant(relationship, changeset.values, parent)) continue;
    changeset.reject([noSuchRecord(target, attribute.name)]);
  }
}

/** The read has seen to this, unless the system is working across tenants. */
function shareTenant({ source, target }: BelongsTo, child: Values, parent: Values): boolean {
  if (!source.tenancy || source.tenancy.from !== target.tenancy?.from) return true;
  const [ours, theirs] = [
    child[source.tenancy.attribute.name],
    parent[target.tenancy.attribute.name],
  ];
  return ours === theirs || castTo(source.tenancy.attribute.type, theirs) === ours;
}
