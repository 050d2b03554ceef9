import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { amendPublicForm } from '../../errors/public-form.js';
import { linkKeys, linkValue } from '../../model/foreign-key.js';
import type { BelongsTo, Resource } from '../../model/resource.js';
import { castTo } from '../../values/cast.js';
import type { Values } from '../../values/json.js';
import type { Unknowns } from '../access/partial-evaluator.js';
import { referenceLock } from '../locks/write-locks.js';
import { findStored, type StoredLookup } from '../read/stored.js';
import type { Scope } from '../scope.js';
import { attributesCopiedFrom } from './analysis.js';
import type { Changeset } from './changeset.js';
import type { WriteContext } from './context.js';
import { groupBy } from './keys.js';
import { invalid } from './validations.js';

interface DanglingReference {
  readonly changeset: Changeset;
  readonly relationship: BelongsTo;
}

/**
 * Checks that each new foreign key refers to a record. It costs one read for each `belongs_to` that
 * changes, however many records there are.
 */
export async function checkReferences(
  scope: Scope,
  context: WriteContext,
  changesets: readonly Changeset[],
): Promise<void> {
  const danglingReferences: DanglingReference[] = [];
  for (const relationship of context.analysis.references) {
    const { attributes, authorize } = relationship;
    const pointing = changesets.filter((each) => setsNewReference(each, relationship));
    // A key that the manifest sets is trusted. One that the caller gives must name a record that
    // they may read.
    const byView = groupBy(pointing, (each) =>
      authorize && attributes.some(({ name }) => each.given(name)) ? 'caller' : 'unrestricted',
    );
    const lock = referenceLock(scope, context, relationship);
    for (const [view, group] of byView) {
      danglingReferences.push(...(await findDangling(scope, relationship, { view, lock }, group)));
    }
  }
  // The rules saw the parent even if it is hidden, so their errors would reveal what it holds.
  for (const { changeset, relationship } of danglingReferences) {
    if (context.analysis.readByRules.has(relationship.target)) changeset.withholdErrors();
  }
  for (const { changeset, relationship } of danglingReferences) {
    changeset.danglingReferences = [...changeset.danglingReferences, relationship];
    changeset.addBuiltInErrors([noSuchRecord(relationship.target, relationship.attribute.name)]);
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

function setsNewReference(changeset: Changeset, link: BelongsTo): boolean {
  const { source, target, attribute, attributes, referenced } = link;
  const { values, old, verifiedLinks, entry } = changeset;
  const value = linkValue(attributes, values);
  if (value === null || verifiedLinks.get(attribute.name) === value) return false;
  if (entry.links && linkValue(attributes, entry.links) === value) return false;
  if (source === target && value === linkValue(referenced, values)) return false;
  return old === null || attributes.some(({ name }) => changeset.changing(name));
}

async function findDangling(
  scope: Scope,
  relationship: BelongsTo,
  how: Pick<StoredLookup, 'view' | 'lock'>,
  changesets: readonly Changeset[],
): Promise<DanglingReference[]> {
  const { target, attributes, referenced } = relationship;
  const keys = linkKeys(
    attributes,
    changesets.map(({ values }) => linkValue(attributes, values)),
  );
  const found = await findStored(scope, { resource: target, by: referenced, keys, ...how });
  const parents = groupBy(found, (parent) => linkValue(referenced, parent));
  return changesets.flatMap((changeset) => {
    const { values } = changeset;
    const candidates = parents.get(linkValue(attributes, values)) ?? [];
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

/**
 * Lists what the policies must treat as unknown when a write refers to a parent that the caller
 * cannot see. That write fails either way, but `forbidden` in place of `invalid` would reveal what
 * the parent holds. So the parent counts as missing, and whatever a change may have copied from it
 * as unknown.
 */
export function unknownsOfDanglingReferences({
  context,
  danglingReferences,
}: Changeset): Required<Pick<Unknowns, 'dangling' | 'values'>> {
  const copied = danglingReferences.flatMap(({ target }) =>
    attributesCopiedFrom(context.resource, context.action, target),
  );
  return {
    dangling: new Set(danglingReferences.map(({ attribute }) => attribute.name)),
    values: new Set(copied.map(({ name }) => name)),
  };
}
