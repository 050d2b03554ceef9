import { naming } from '../../data/query/privacy.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { Bindings } from '../../expression/bindings.js';
import { holds } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import type { Policy } from '../../model/policy.js';
import type { Arrival } from '../../policy/arrival.js';
import { descriptionsOfRefusal, explainRules, type Explanation } from '../../policy/explanation.js';
import { isAboutActor } from '../../policy/reduce.js';
import { rulesFor } from '../../policy/rules.js';
import type { Scope } from '../scope.js';

type Answers = (atom: Expr) => boolean | undefined;

/**
 * The error for a request that the policies refuse. It can explain why, but its message tells the
 * caller nothing.
 */
export class Refusal extends AshlarError {
  readonly #explain: () => Explanation;

  constructor(
    hasActor: boolean,
    messages: readonly [string, string],
    explain: () => Explanation,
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
  explain(): Explanation {
    return this.#explain();
  }
}

/** Returns the policy refusal that an error is, or that caused it. */
export function refusalBehind(thrown: unknown): Refusal | undefined {
  if (thrown instanceof Refusal) return thrown;
  return thrown instanceof AshlarError ? refusalBehind(thrown.cause) : undefined;
}

/**
 * Builds the error for a refused request. If one record was checked, `ofRecord` answers the atoms
 * that depend on it.
 */
export function refusal(
  scope: Scope,
  arrival: Arrival,
  bindings: Bindings,
  ofRecord?: Answers,
): Refusal {
  const what = `${arrival.resource.name}.${arrival.action?.name ?? 'read'}`;
  const messages = [
    `You may not run ${what}.`,
    `${what} is not open to a caller with no token.`,
  ] as const;
  const explain = () =>
    explainRefusal(arrival, (atom) =>
      isAboutActor(atom) ? answerOf(atom, bindings) : ofRecord?.(atom),
    );
  const hint = hintFor(
    scope.caller.network === true || scope.network,
    arrival.resource.policies,
    explain,
  );
  const refused = new Refusal(scope.caller.actor !== null, messages, explain, hint);
  for (const detail of refused.errors) naming(detail, arrival.resource);
  return refused;
}

/**
 * Returns the descriptions of the checks that refused. The network gets none, since which check
 * refused could reveal a hidden field.
 */
export function hintFor(
  network: boolean,
  policies: readonly Policy[],
  explain: () => Explanation,
): string | undefined {
  const isDescribed = ({ checks }: Policy) => checks.some(({ description }) => description);
  if (network || !policies.some(isDescribed)) return undefined;
  return descriptionsOfRefusal(explain().policies).join(' ');
}

/**
 * Evaluates an atom, or returns undefined if that throws. Authorization may have stopped before an
 * atom that fails, such as by an overflow.
 */
export function answerOf(atom: Expr, bindings: Bindings): boolean | undefined {
  try {
    return holds(atom, bindings);
  } catch {
    return undefined;
  }
}

function explainRefusal(arrival: Arrival, answerTo: Answers): Explanation {
  const explanation = explainRules(rulesFor(arrival), answerTo);
  if (explanation.outcome !== 'depends') return explanation;
  const reason = `A runtime policy needs ${explanation.remaining} of every record, and one failed.`;
  return { ...explanation, outcome: 'refused', reason };
}
