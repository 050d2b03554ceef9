import { refuseIfRuledOut } from '../access/authorize.js';
import { Facts } from '../access/facts.js';
import { lockPolicyReads } from '../locks/write-locks.js';
import type { Scope } from '../scope.js';
import type { Changeset } from './changeset.js';

/**
 * A managed parent is written before its owner is authorized, and the owner's policies may read it.
 * So what they ask of the stored data is answered first, or the input could authorize itself.
 */
export async function prejudge(scope: Scope, changeset: Changeset): Promise<void> {
  const { job, resource, old, bindings } = changeset;
  if (scope.system || old === null || changeset.prejudged !== undefined) return;
  await lockPolicyReads(scope, job, [changeset]);
  // No new reference has been checked yet, and what a hidden parent holds must not show.
  const links = job.profile.references.map(({ attribute }) => attribute.name);
  const fillable = [...job.profile.fillable].map(({ name }) => name);
  const lock = job.action.type === 'update' ? job.action.optimisticLock : undefined;
  const values = new Set([...links, ...fillable, ...(lock ? [lock.name] : [])]);
  const gaps = { inputs: new Set(links), values };
  const facts = new Facts(scope, resource, { ...bindings, record: old }, gaps);
  changeset.prejudged = facts;
  await refuseIfRuledOut(scope, resource, job.action, facts, job.via);
}
