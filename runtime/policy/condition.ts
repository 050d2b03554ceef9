import { and, FALSE, not, or, TRUE } from '../expression/build.js';
import type { Expr } from '../expression/tree.js';
import { BOOLEAN } from '../expression/types.js';
import type { PolicyCheck, Policy } from '../model/policy.js';
import { firstMatchCondition, type OrderedTest } from './first-match.js';
import { certainly, CODE_CHECK } from './reduce.js';

export interface PolicyConditionOptions {
  /** Substitutes what is known of the request, such as its action, into each condition. */
  readonly specialize?: (expr: Expr) => Expr;
  /** Lets a request through that no policy applies to. */
  readonly allowByDefault?: boolean;
  /** Treats runtime policies as passed, since they check fetched records and filter nothing. */
  readonly skipRuntime?: boolean;
}

/**
 * Says whether a policy has only `forbid_` checks. Such a guard passes unless one fires, and grants
 * nothing.
 */
export function isGuard({ bypass, checks }: Policy): boolean {
  return !bypass && checks.length > 0 && checks.every(({ effect }) => effect.startsWith('forbid'));
}

/** Combines all the policies into one formula, whose size is linear in theirs. */
export function policiesToCondition(
  policies: readonly Policy[],
  {
    specialize = (expr) => expr,
    allowByDefault: open = false,
    skipRuntime = false,
  }: PolicyConditionOptions = {},
): Expr {
  const granting: Expr[] = [];
  const steps: OrderedTest[] = [];

  policies.forEach((policy, index) => {
    const applies = and(policy.when.map(({ expr }) => specialize(expr)));
    if (applies === FALSE) return;
    const skipped = skipRuntime && policy.accessType === 'runtime';
    const authorizes = skipped ? TRUE : checksToCondition(policy, index, specialize);
    const judged = policy.accessType === 'strict' ? certainly : (expr: Expr) => expr;
    if (policy.bypass) {
      steps.push({ grants: true, test: judged(and([applies, authorizes])) });
    } else {
      steps.push({ grants: false, test: judged(or([not(applies), authorizes])) });
      if (!isGuard(policy)) granting.push(applies);
    }
  });

  return firstMatchCondition(steps, open ? TRUE : or(granting));
}

/**
 * Combines a policy's checks into one formula, in which the first check that fires decides. `index`
 * is the policy's position among all.
 */
export function checksToCondition(
  policy: Policy,
  index: number,
  specialize: (expr: Expr) => Expr,
): Expr {
  const fallback: Expr = isGuard(policy) || (policy.bypass && !policy.checks.length) ? TRUE : FALSE;
  const steps = policy.checks.map((check, position) => {
    const fires = checkFiresIf(check, index, position, specialize);
    const grants = check.effect.startsWith('authorize');
    return { grants, test: grants ? fires : not(fires) };
  });
  return firstMatchCondition(steps, fallback);
}

/** Returns the condition under which a check fires. */
export function checkFiresIf(
  check: PolicyCheck,
  index: number,
  position: number,
  specialize: (expr: Expr) => Expr,
): Expr {
  const test =
    check.kind === 'expression' ? specialize(check.expr) : codeCheckAtom(index, position);
  return check.effect.endsWith('_if') ? test : not(test);
}

function codeCheckAtom(policy: number, check: number): Expr {
  return { kind: 'variable', type: BOOLEAN, root: CODE_CHECK, path: [`${policy}`, `${check}`] };
}

/** Returns the check in code that an atom of `policiesToCondition(policies)` stands for, if any. */
export function codeCheckOf(
  policies: readonly Policy[],
  atom: Expr,
): Extract<PolicyCheck, { kind: 'code' }> | undefined {
  if (atom.kind !== 'variable' || atom.root !== CODE_CHECK) return undefined;
  const check = policies[Number(atom.path[0])]?.checks[Number(atom.path[1])];
  return check?.kind === 'code' ? check : undefined;
}
