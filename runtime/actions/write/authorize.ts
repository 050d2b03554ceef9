import { authorizeRecord, refuseIfRuledOut } from '../access/authorize.js';
import { PartialEvaluator } from '../access/partial-evaluator.js';
import { authorizeLocked, lockPolicyReads } from '../locks/write-locks.js';
import { authorizeOwner } from '../manage/owner-policies.js';
import type { Scope } from '../scope.js';
import type { Changeset } from './changeset.js';
import type { WriteContext } from './context.js';
import { withPathPrefix } from './errors.js';
import { unknownsOfDanglingReferences } from './references.js';

/**
 * The phase that throws unless the policies authorize every record. No value can be set after it,
 * and locks keep the permission valid until the commit.
 */
export function authorize(
  scope: Scope,
  context: WriteContext,
  changesets: readonly Changeset[],
): Promise<void> {
  for (const changeset of changesets) changeset.finalize();
  return authorizeLocked(scope, context, changesets, authorizeEach);
}

async function authorizeEach(scope: Scope, changesets: readonly Changeset[]): Promise<void> {
  if (scope.system) return;
  for (const changeset of changesets) {
    const { context, entry, old, earlyAnswers } = changeset;
    const { resource, action, via } = context;
    // In a policy a bare field is the stored value, and on create the new one.
    const bindings = old === null ? changeset.bindings : { ...changeset.bindings, record: old };
    try {
      if (changeset.danglingReferences.length > 0) {
        const unknowns = { ...unknownsOfDanglingReferences(changeset), bareIsNew: old === null };
        const evaluator = new PartialEvaluator(scope, resource, bindings, unknowns);
        await refuseIfRuledOut(scope, resource, action, evaluator, via);
        continue;
      }
      const answers = await authorizeRecord(
        scope,
        resource,
        action,
        bindings,
        via,
        earlyAnswers?.answerTo,
      );
      if (changeset.changesRelated || changeset.earlierReads)
        await authorizeOwner(scope, changeset, answers);
    } catch (thrown) {
      throw withPathPrefix(entry.path, thrown);
    }
  }
}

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
  const links = context.analysis.references.flatMap(({ attributes }) =>
    attributes.map(({ name }) => name),
  );
  const settable = [...context.analysis.setByChanges].map(({ name }) => name);
  const lock = context.action.type === 'update' ? context.action.optimisticLock : undefined;
  const values = new Set([...links, ...settable, ...(lock ? [lock.name] : [])]);
  const unknowns = { inputs: new Set(links), values };
  const evaluator = new PartialEvaluator(scope, resource, { ...bindings, record: old }, unknowns);
  changeset.earlyAnswers = evaluator;
  await refuseIfRuledOut(scope, resource, context.action, evaluator, context.via);
}
