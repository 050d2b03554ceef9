import { AshlarError } from '../../errors/ashlar-error.js';
import type { Bindings } from '../../expression/bindings.js';
import { holds } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import { specialize, type Arrival } from '../../policy/arrival.js';
import { explainPolicies, type Explanation } from '../../policy/explanation.js';
import { isAboutActor } from '../../policy/reduce.js';
import { rulesFor } from '../../policy/rules.js';
import type { Scope } from '../scope.js';

type Answers = (atom: Expr) => boolean | undefined;

/** The policies said no. It remembers enough to explain why, and tells the caller none of it. */
export class Refusal extends AshlarError {
  readonly #explain: () => Explanation;

  constructor(hasActor: boolean, messages: readonly [string, string], explain: () => Explanation) {
    super(
      hasActor
        ? { code: 'forbidden', message: messages[0] }
        : { code: 'unauthenticated', message: messages[1] },
    );
    this.#explain = explain;
  }

  /** Worked out only when it is asked for, so a refusal that nobody logs costs nothing. */
  explain(): Explanation {
    return this.#explain();
  }
}

/** The refusal that an error is, or that it passes on. */
export function refusalBehind(thrown: unknown): Refusal | undefined {
  if (thrown instanceof Refusal) return thrown;
  return thrown instanceof AshlarError ? refusalBehind(thrown.cause) : undefined;
}

/** `ofRecord` answers the atoms that the actor alone does not, where one record was judged. */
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
  return new Refusal(scope.caller.actor !== null, messages, () =>
    explainRefusal(what, arrival, (atom) =>
      isAboutActor(atom) ? answerOf(atom, bindings) : ofRecord?.(atom),
    ),
  );
}

/** The judgement may have stopped short of an atom that fails, such as by an overflow. */
export function answerOf(atom: Expr, bindings: Bindings): boolean | undefined {
  try {
    return holds(atom, bindings);
  } catch {
    return undefined;
  }
}

function explainRefusal(what: string, arrival: Arrival, answerTo: Answers): Explanation {
  const knowledge = { specialize: (expr: Expr) => specialize(expr, arrival), answerTo };
  const { policies } = arrival.resource;
  const explanation = explainPolicies(what, policies, rulesFor(arrival).allowed, knowledge);
  if (explanation.outcome !== 'depends') return explanation;
  const reason = `A runtime policy needs ${explanation.remaining} of every record, and one failed.`;
  return { ...explanation, outcome: 'refused', reason };
}
