import { withholdIfPrivate } from '../../data/resolve/privacy.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { Bindings } from '../../expression/bindings.js';
import { holds } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import type { Policy } from '../../model/policy.js';
import type { AccessPath } from '../../policy/access-path.js';
import {
  descriptionsOfRefusal,
  explainRules,
  type PolicyExplanation,
} from '../../policy/explanation.js';
import { dependsOnlyOnActor } from '../../policy/reduce.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import type { Scope } from '../scope.js';

type Answers = (atom: Expr) => boolean | undefined;

/**
 * The error for a request that the policies refuse. It can explain why, but its message tells the
 * caller nothing.
 */
export class PolicyRefusal extends AshlarError {
  readonly #explain: () => PolicyExplanation;

  constructor(
    hasActor: boolean,
    messages: readonly [string, string],
    explain: () => PolicyExplanation,
    hint?: string,
  ) {
    super({
      code: hasActor ? 'forbidden' : 'unauthenticated',
      message: messages[hasActor ? 0 : 1],
      ...(hint && { hint }),
    });
    this.#explain = explain;
  }

  /** Builds the explanation on demand, so that a refusal which nobody logs costs nothing. */
  explain(): PolicyExplanation {
    return this.#explain();
  }
}

/** Returns the policy refusal that an error is, or that caused it. */
export function findPolicyRefusal(thrown: unknown): PolicyRefusal | undefined {
  if (thrown instanceof PolicyRefusal) return thrown;
  return thrown instanceof AshlarError ? findPolicyRefusal(thrown.cause) : undefined;
}

/**
 * Builds the error for a refused request. If one record was checked, `ofRecord` answers the atoms
 * that depend on it.
 */
export function policyRefusal(
  scope: Scope,
  accessPath: AccessPath,
  bindings: Bindings,
  ofRecord?: Answers,
): PolicyRefusal {
  const what = `${accessPath.resource.name}.${accessPath.action?.name ?? 'read'}`;
  const messages = [
    `You may not run ${what}.`,
    `${what} is not open to a caller with no token.`,
  ] as const;
  const explain = () =>
    explainRefusal(accessPath, (atom) =>
      dependsOnlyOnActor(atom) ? tryEvaluate(atom, bindings) : ofRecord?.(atom),
    );
  const hint = refusalHint(
    scope.caller.network === true || scope.network,
    accessPath.resource.policies,
    explain,
  );
  const refused = new PolicyRefusal(scope.caller.actor !== null, messages, explain, hint);
  for (const detail of refused.errors) withholdIfPrivate(detail, accessPath.resource);
  return refused;
}

/**
 * Returns the descriptions of the checks that refused. The network gets none, since which check
 * refused could reveal a hidden field.
 */
export function refusalHint(
  network: boolean,
  policies: readonly Policy[],
  explain: () => PolicyExplanation,
): string | undefined {
  const isDescribed = ({ checks }: Policy) => checks.some(({ description }) => description);
  if (network || !policies.some(isDescribed)) return undefined;
  return descriptionsOfRefusal(explain().policies).join(' ');
}

/**
 * Evaluates an atom, or returns undefined if that throws. Authorization may have stopped before an
 * atom that fails, such as by an overflow.
 */
export function tryEvaluate(atom: Expr, bindings: Bindings): boolean | undefined {
  try {
    return holds(atom, bindings);
  } catch {
    return undefined;
  }
}

function explainRefusal(accessPath: AccessPath, answerTo: Answers): PolicyExplanation {
  const explanation = explainRules(accessRulesFor(accessPath), answerTo);
  if (explanation.outcome !== 'depends') return explanation;
  const reason = `A runtime policy needs ${explanation.remaining} of every record, and one failed.`;
  return { ...explanation, outcome: 'refused', reason };
}
