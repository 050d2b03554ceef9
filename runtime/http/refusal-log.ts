import { refusalBehind } from '../actions/access/refusal.js';
import type { Logger } from '../model/code.js';
import type { Explanation } from '../policy/explanation.js';

// Anyone can have themselves refused as often as they like, and must not fill the log by it.
const INTERVAL_MS = 1000;
const MOST_POLICIES = 20;

/**
 * Logs why the policies refused a request: every time under `dev`, and else once a second. Only
 * under `dev` does it give the explanation, for the response.
 */
export function refusalLogger(
  log: Logger,
  dev: boolean,
): (thrown: unknown) => Explanation | undefined {
  let quietUntil = 0;
  let unlogged = 0;
  return (thrown) => {
    const refusal = refusalBehind(thrown);
    if (refusal === undefined) return undefined;
    if (!dev && performance.now() < quietUntil) {
      unlogged++;
      return undefined;
    }
    quietUntil = performance.now() + INTERVAL_MS;
    const explanation = refusal.explain();
    const line = { explanation: abridged(explanation), unlogged_refusals: unlogged || undefined };
    log.info(line, `${explanation.action} was refused.`);
    unlogged = 0;
    return dev ? explanation : undefined;
  };
}

function abridged(explanation: Explanation): Explanation {
  const withOutcome = (...outcomes: string[]) =>
    explanation.policies.filter(({ outcome }) => outcomes.includes(outcome));
  const telling = [...withOutcome('refuses'), ...withOutcome('depends', 'authorizes', 'passes')];
  const kept = new Set(telling.slice(0, MOST_POLICIES));
  return { ...explanation, policies: explanation.policies.filter((each) => kept.has(each)) };
}
