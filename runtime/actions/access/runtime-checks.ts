import type { FetchedRows } from '../../data/reader.js';
import { defined } from '../../errors/invariant.js';
import type { Bindings } from '../../expression/bindings.js';
import { FALSE, TRUE } from '../../expression/build.js';
import type { PolicyCheck } from '../../model/policy.js';
import type { Resource } from '../../model/resource.js';
import { codeCheckOf } from '../../policy/condition.js';
import { atomsOf, reduceCondition } from '../../policy/reduce.js';
import type { Values } from '../../values/json.js';
import type { Scope } from '../scope.js';
import { callCode } from '../user-code.js';
import { policyRefusal } from './refusal.js';

/** Runs a policy check that is written as code, once for all the records. */
export async function runCodeCheck(
  scope: Scope,
  { code }: Extract<PolicyCheck, { kind: 'code' }>,
  records: Values[],
  resource: Resource,
): Promise<boolean[]> {
  const answers: unknown = await callCode(scope, code, records, resource);
  // Anything else is an error and never a "no", which under `forbid_if` would grant access.
  const isValid =
    Array.isArray(answers) &&
    answers.length === records.length &&
    answers.every((answer) => typeof answer === 'boolean');
  if (!isValid) throw new TypeError(`${code.reference} must give one boolean for each record.`);
  return answers;
}

/** Refuses the whole request unless every fetched row passes. Each check sees only the open rows. */
export async function enforceRuntimePolicies(
  scope: Scope,
  { plan, rows }: FetchedRows,
  bindings: Bindings,
): Promise<void> {
  if (plan.runtimePolicy === undefined) return;
  const { stored, remainder } = plan.runtimePolicy;
  const { accessPath } = plan.visibility;
  let undecided = rows.map((row) => ({ row, condition: remainder(row, bindings) }));
  for (;;) {
    if (undecided.some(({ condition }) => condition === FALSE))
      throw policyRefusal(scope, accessPath, bindings);
    undecided = undecided.filter(({ condition }) => condition !== TRUE);
    const [atom] = atomsOf(undecided[0]?.condition ?? TRUE);
    if (atom === undefined) return;
    const check = defined(codeCheckOf(accessPath.resource.policies, atom), 'a runtime check');
    const asked = undecided.filter(({ condition }) => [...atomsOf(condition)][0] === atom);
    const records = asked.map(({ row }) => stored(row, bindings));
    const answers = await runCodeCheck(scope, check, records, accessPath.resource);
    asked.forEach((entry, index) => {
      entry.condition = reduceCondition(entry.condition, (other) =>
        other === atom ? answers[index] : undefined,
      );
    });
  }
}
