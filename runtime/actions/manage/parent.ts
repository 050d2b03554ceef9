import type { BelongsTo } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import type { Scope } from '../scope.js';
import type { Changeset } from '../write/changeset.js';
import type { Outcome, WriteScope } from '../write/job.js';
import { prejudge } from '../write/prejudge.js';
import { gather } from '../write/refusal.js';
import { atomically } from '../write/transaction.js';
import { changedOnArrival, linkTo, toEntries } from './children.js';
import { vouchingFor } from './members.js';
import { Nested } from './nested.js';
import { rememberParent } from './owner-policies.js';
import type { Effects } from './plan.js';

/**
 * Applies the effects of a managed `belongs_to`. This happens among the changes, because the owner
 * needs the parent's key before it is stored.
 */
export async function applyToParent(
  scope: WriteScope,
  owner: Changeset,
  via: BelongsTo,
  effects: Effects,
): Promise<void> {
  const { relate, create, update, unrelate, destroy } = effects;
  const nested = new Nested(scope, owner);
  const vouching = vouchingFor(owner, via);
  const written = await writeParent(scope, owner, via, effects);
  const parent = written?.values ?? relate[0]?.record;
  if (parent !== undefined || unrelate.length + destroy.length > 0) {
    const path = (relate[0] ?? create[0] ?? update[0])?.path;
    const key = (parent && linkTo(parent, via, path, nested)[via.attribute.name]) ?? null;
    owner.set(via.attribute, key);
    owner.vouchedFor.set(via.attribute.name, key);
    if (written?.old === null) (owner.madeParents ??= new Map()).set(via, key);
  }
  if (destroy.length === 0) return;
  owner
    .later()
    .released.push(() => nested.run(via.target, 'destroy', toEntries(destroy), vouching));
}

/**
 * Creates or updates the parent, and returns it. It uses a savepoint, because the owner's checks
 * continue if it fails.
 */
async function writeParent(
  scope: WriteScope,
  owner: Changeset,
  via: BelongsTo,
  effects: Effects,
): Promise<Outcome | undefined> {
  const { create, update } = effects;
  const arrived = changedOnArrival(effects);
  if (create.length + update.length + arrived.length === 0) return undefined;
  await prejudge(scope, owner);
  const remember = (inner: Scope, parent: Values) => rememberParent(inner, owner, via, parent);
  const existing = update[0]?.record ?? arrived[0]?.stored;
  if (existing) await remember(scope, existing);
  const [outcome] = await atomically(scope, (inner) => {
    const nested = new Nested(inner, owner);
    return gather([
      () => nested.run(via.target, 'create', create, via, remember),
      () => nested.run(via.target, 'update', toEntries(update, {}), vouchingFor(owner, via)),
      () => nested.run(via.target, 'update', arrived),
    ]);
  });
  return outcome;
}
