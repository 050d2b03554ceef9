import { refuseIfRuledOut } from '../access/authorize.js';
import { Facts } from '../access/facts.js';
import { lockPolicyReads } from '../locks/write-locks.js';
import type { Scope } from '../scope.js';
import type { Changeset } from './changeset.js';

/**
 * Evaluates the owner's policies against the stored data, before a managed parent is written. The
 * policies may read that parent, so evaluating them only afterwards would let the input authorize
 * itself.
 */
export async function prejudge(scope: Scope, changeset: Changeset): Promise<void> {
  const { job, resource, old, bindings } = changeset;
  if (scope.system || old === null || changeset.prejudged !== undefined) return;
  await lockPolicyReads(scope, job, [changeset]);
  // New references are not checked yet, so they count as unknown. Otherwise a refusal could reveal
  // what a hidden parent holds.
  const links = job.profile.references.map(({ attribute }) => attribute.name);
  const fillable = [...job.profile.fillable].map(({ name }) => name);
  const lock = job.action.type === 'update' ? job.action.optimisticLock : undefined;
  const values = new Set([...links, ...fillable, ...(lock ? [lock.name] : [])]);
  const gaps = { inputs: new Set(links), values };
  const facts = new Facts(scope, resource, { ...bindings, record: old }, gaps);
  changeset.prejudged = facts;
  await refuseIfRuledOut(scope, resource, job.action, facts, job.via);
}
