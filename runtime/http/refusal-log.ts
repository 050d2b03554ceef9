import { findPolicyRefusal } from '../actions/access/refusal.js';
import type { Logger } from '../model/code.js';
import type { PolicyExplanation } from '../policy/explanation.js';

// Refusals are logged at a limited rate, because anyone can cause as many as they like.
const WINDOW_MS = 10_000;
const MAX_LINES_IN_WINDOW = 50;
const MAX_POLICIES = 20;

/**
 * Creates the function that logs why policies refused a request. Under `dev` it logs every refusal,
 * and returns the explanation for the response.
 */
export function refusalLogger(
  log: Logger,
  dev: boolean,
): (thrown: unknown) => PolicyExplanation | undefined {
  let windowEnd = 0;
  let logged = 0;
  let unlogged = 0;
  return (thrown) => {
    const refusal = findPolicyRefusal(thrown);
    if (refusal === undefined) return undefined;
    if (performance.now() >= windowEnd) [windowEnd, logged] = [performance.now() + WINDOW_MS, 0];
    if (!dev && logged >= MAX_LINES_IN_WINDOW) {
      unlogged++;
      return undefined;
    }
    const explanation = refusal.explain();
    const line = { explanation: abridged(explanation), unlogged_refusals: unlogged || undefined };
    log.info(line, `${explanation.action} was refused. ${explanation.reason}`);
    [logged, unlogged] = [logged + 1, 0];
    return dev ? explanation : undefined;
  };
}

function abridged(explanation: PolicyExplanation): PolicyExplanation {
  const withOutcome = (...outcomes: string[]) =>
    explanation.policies.filter(({ outcome }) => outcomes.includes(outcome));
  const telling = [...withOutcome('refuses'), ...withOutcome('depends', 'authorizes', 'passes')];
  const kept = new Set(telling.slice(0, MAX_POLICIES));
  return { ...explanation, policies: explanation.policies.filter((each) => kept.has(each)) };
}
