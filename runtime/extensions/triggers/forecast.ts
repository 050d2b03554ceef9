import type { ExtensionRuntime } from '../internal-api.js';
import { conjunctsOf, isConstant } from './index-for.js';
import { readRecords, type Trigger } from './sweep.js';

type Test = ReturnType<typeof conjunctsOf>[number];

/** The functions whose value never falls as time passes. */
const RISING = ['now', 'today', 'ago', 'from_now'];

/**
 * Returns a function that tells whether a trigger may find a record by some time, if nothing is
 * written. It reads once, at that time, with only those tests of the condition that stay true once
 * they are true. So a record that matches at any earlier time is found.
 */
export function forecastFor(
  runtime: ExtensionRuntime,
  trigger: Trigger,
): (time: number) => Promise<boolean> {
  let lasting: Promise<string | undefined> | undefined;
  return async (time) => {
    const filter = await (lasting ??= lastingPartOf(runtime, trigger));
    if (filter === undefined) return true;
    const now = () => new Date(time).toISOString();
    return (await readRecords(runtime, trigger, { filter, limit: 1 }, now)).records.length > 0;
  };
}

/** Returns undefined if the read action itself depends on the time. */
async function lastingPartOf(
  runtime: ExtensionRuntime,
  trigger: Trigger,
): Promise<string | undefined> {
  // A calculation or a scope may read the clock too, which only a read reveals.
  async function readsClock(filter: string): Promise<boolean> {
    let reads = 0;
    const now = () => (reads++, new Date(runtime.host.clock.now()).toISOString());
    await readRecords(runtime, trigger, { filter, limit: 1 }, now);
    return reads > 0;
  }
  const textOf = ({ start, end }: Test) => `(${trigger.when.slice(start, end)})`;

  if (await readsClock('true')) return undefined;
  const kept = ['true'];
  for (const test of conjunctsOf(trigger.when)) {
    const deadline = deadlineIn(test);
    if (!(await readsClock(deadline ? `${textOf(deadline)} != null` : textOf(test))))
      kept.push(textOf(test));
  }
  return kept.join(' and ');
}

/** Returns the `x` of a test such as `x < now()` or `ago('4h') >= x`. */
function deadlineIn(test: Test): Test | undefined {
  if (test.kind !== 'compare') return undefined;
  const { left, right, operator } = test;
  const rises = (side: Test) =>
    side.kind === 'call' && RISING.includes(side.name) && isConstant(side);
  if (operator === '<' || operator === '<=') return rises(right) ? left : undefined;
  return (operator === '>' || operator === '>=') && rises(left) ? right : undefined;
}
