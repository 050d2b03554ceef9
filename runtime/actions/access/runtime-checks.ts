import type { Row } from '../../data/executor.js';
import type { Judging } from '../../data/query/records-plan.js';
import { defined } from '../../errors/invariant.js';
import type { Bindings } from '../../expression/bindings.js';
import { FALSE, TRUE } from '../../expression/build.js';
import type { Check } from '../../model/policy.js';
import type { Arrival } from '../../policy/arrival.js';
import { codeCheckOf } from '../../policy/condition.js';
import { atomsOf, reduce } from '../../policy/reduce.js';
import type { Values } from '../../values/json.js';
import type { Scope } from '../scope.js';
import { callCode } from '../user-code.js';
import { refusal } from './refusal.js';

/** Runs a policy check that is written as code, once for all the records. */
export async function runCodeCheck(
  scope: Scope,
  { code }: Extract<Check, { kind: 'code' }>,
  records: Values[],
): Promise<boolean[]> {
  const answers: unknown = await callCode(scope, code, records);
  // Anything else is an error and never a "no", which under `forbid_if` would grant access.
  const isSound =
    Array.isArray(answers) &&
    answers.length === records.length &&
    answers.every((answer) => typeof answer === 'boolean');
  if (!isSound) throw new TypeError(`${code.reference} must give one boolean for each record.`);
  return answers;
}

/** Refuses the whole request unless every fetched row passes. Each check sees only the open rows. */
export async function judgeRows(
  scope: Scope,
  arrival: Arrival,
  { stored, remainder }: Judging,
  rows: readonly Row[],
  bindings: Bindings,
): Promise<void> {
  let open = rows.map((row) => ({ row, condition: remainder(row, bindings) }));
  for (;;) {
    if (open.some(({ condition }) => condition === FALSE)) throw refusal(scope, arrival, bindings);
    open = open.filter(({ condition }) => condition !== TRUE);
    const [atom] = atomsOf(open[0]?.condition ?? TRUE);
    if (atom === undefined) return;
    const check = defined(codeCheckOf(arrival.resource.policies, atom), 'a runtime check');
    const asked = open.filter(({ condition }) => [...atomsOf(condition)][0] === atom);
    const records = asked.map(({ row }) => stored(row, bindings));
    const answers = await runCodeCheck(scope, check, records);
    asked.forEach((entry, index) => {
      entry.condition = reduce(entry.condition, (other) =>
        other === atom ? answers[index] : undefined,
      );
    });
  }
}
