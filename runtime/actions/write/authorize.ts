import { refuseIfRuledOut } from '../access/authorize.js';
import { PartialEvaluator } from '../access/partial-evaluator.js';
import { lockPolicyReads } from '../locks/write-locks.js';
import type { Scope } from '../scope.js';
import type { Changeset } from './changeset.js';

/**
 * Evaluates the owner's policies against the stored data, before a managed parent is written. The
 * policies may read that parent, so evaluating them only afterwards would let the input authorize
 * itself.
 */
export async function authorizeBeforeParentWrite(
  scope: Scope,
  changeset: Changeset,
): Promise<void> {
  const { context, resource, old, bindings } = changeset;
  if (scope.system || old === null || changeset.earlyAnswers !== undefined) return;
  await lockPolicyReads(scope, context, [changeset]);
  // New references are not checked yet, so they count as unknown. Otherwise a refusal could reveal
  // what a hidden parent holds.
  const links = context.analysis.references.map(({ attribute }) => attribute.name);
  const fillable = [...context.analysis.setByChanges].map(({ name }) => name);
  const lock = context.action.type === 'update' ? context.action.optimisticLock : undefined;
  const values = new Set([...links, ...fillable, ...(lock ? [lock.name] : [])]);
  const gaps = { inputs: new Set(links), values };
  const facts = new PartialEvaluator(scope, resource, { ...bindings, record: old }, gaps);
  changeset.earlyAnswers = facts;
  await refuseIfRuledOut(scope, resource, context.action, facts, context.via);
}
