import { and, FALSE, not, or, TRUE } from '../expression/build.js';
import type { Expr } from '../expression/tree.js';
import { BOOLEAN } from '../expression/types.js';
import type { Check, Policy } from '../model/policy.js';
import { certainly, CODE_CHECK } from './reduce.js';

export interface ConditionOptions {
  /** Fixes what is known of the request, such as its action, in each condition. */
  readonly specialize?: (expr: Expr) => Expr;
  /** Lets a request through that no policy applies to. */
  readonly open?: boolean;
  /** Takes runtime policies as passed: they judge what is fetched, and filter nothing. */
  readonly skipRuntime?: boolean;
}

/** A policy with only `forbid_` checks passes unless one fires, and opens nothing. */
export function isGuard({ bypass, checks }: Policy): boolean {
  return !bypass && checks.length > 0 && checks.every(({ effect }) => effect.startsWith('forbid'));
}

/** All the policies as one formula, whose size grows in line with theirs. */
export function policiesToCondition(
  policies: readonly Policy[],
  { specialize = (expr) => expr, open = false, skipRuntime = false }: ConditionOptions = {},
): Expr {
  const opening: Expr[] = [];
  // Each bypass ends a stretch: the policies before it must pass, those after it need not.
  const stretches: { required: Expr[]; bypass: Expr }[] = [];
  let required: Expr[] = [];

  policies.forEach((policy, index) => {
    const applies = and(policy.when.map(({ expr }) => specialize(expr)));
    if (applies === FALSE) return;
    const skipped = skipRuntime && policy.accessType === 'runtime';
    const authorizes = skipped ? TRUE : checksToCondition(policy, index, specialize);
    const judged = policy.accessType === 'strict' ? certainly : (expr: Expr) => expr;
    if (policy.bypass) {
      stretches.push({ required, bypass: judged(and([applies, authorizes])) });
      required = [];
    } else {
      required.push(judged(or([not(applies), authorizes])));
      if (!isGuard(policy)) opening.push(applies);
    }
  });

  return stretches.reduceRight(
    (rest, stretch) => and([...stretch.required, or([stretch.bypass, rest])]),
    and([...required, open ? TRUE : or(opening)]),
  );
}

/** The first check that fires decides, so each one wraps those after it. */
function checksToCondition(policy: Policy, index: number, specialize: (expr: Expr) => Expr): Expr {
  const unfired: Expr = isGuard(policy) || (policy.bypass && !policy.checks.length) ? TRUE : FALSE;
  return policy.checks.reduceRight<Expr>((rest, check, position) => {
    const test =
      check.kind === 'expression' ? specialize(check.expr) : codeCheckAtom(index, position);
    const fires = check.effect.endsWith('_if') ? test : not(test);
    return check.effect.startsWith('authorize') ? or([fires, rest]) : and([not(fires), rest]);
  }, unfired);
}

function codeCheckAtom(policy: number, check: number): Expr {
  return { kind: 'variable', type: BOOLEAN, root: CODE_CHECK, path: [`${policy}`, `${check}`] };
}

/** The check that an atom of `policiesToCondition(policies)` stands for, if it is code. */
export function codeCheckOf(
  policies: readonly Policy[],
  atom: Expr,
): Extract<Check, { kind: 'code' }> | undefined {
  if (atom.kind !== 'variable' || atom.root !== CODE_CHECK) return undefined;
  const check = policies[Number(atom.path[0])]?.checks[Number(atom.path[1])];
  return check?.kind === 'code' ? check : undefined;
}
