import { messageOf } from '../errors/ashlar-error.js';
import { nodeAt, validated, type AnyNode, type Node } from '../manifest/node.js';
import { ManifestError } from '../manifest/problems.js';
import type { Reactor, Workflow } from '../model/reactor.js';
import { objectTypeOf } from '../model/shape.js';
import type { ReactorManifestSpec } from '../registry/generated/specs.js';
import { valueAt, warnOfMissingSigns } from '../registry/resolve/expressions.js';
import type { ModelResolver } from '../registry/resolve/resolver.js';
import type { Json } from '../values/json.js';
import { inputType } from './compile/compiler.js';
import { durationOf } from './compile/step.js';

type ReactorNode = Node<ReactorManifestSpec>;

type Timing = Pick<
  Reactor,
  | 'schedule'
  | 'timezone'
  | 'catchesUp'
  | 'concurrency'
  | 'debounce'
  | 'priority'
  | 'keep'
  | 'needsNewerFormat'
>;

/** Resolves the keys that say when a reactor's runs begin, and how long they are kept. */
export function resolveTiming(
  node: ReactorNode,
  workflow: Workflow,
  resolver: ModelResolver,
): Timing {
  const { schedule, concurrency, debounce, priority, keep, durable, once } = node.value;
  const variables = { input: inputType(workflow), starter: objectTypeOf(resolver.app.actor) };
  const environment = resolver.environment({ variables });
  const valueOf = (written: unknown, ...path: string[]) => {
    if (written === undefined) return undefined;
    const value = validated<Json>(nodeAt(node, ...path));
    warnOfMissingSigns(value, environment, resolver.problems);
    return resolver.attempt(() => valueAt(value, environment));
  };
  for (const [key, value] of Object.entries({ concurrency, debounce, priority, keep })) {
    if (value === undefined || (durable && !(once && key === 'debounce'))) continue;
    const message = `"${key}" cannot stand beside ${durable ? '"once"' : '"durable: false"'}`;
    resolver.problems.error(nodeAt(node, key), 'conflict', message, 'remove one of the two');
  }
  const level = valueOf(priority, 'priority');
  const isWhole =
    level?.kind === 'literal'
      ? Number.isInteger(Number(level.value))
      : ['integer', 'unknown', 'json', undefined].includes(level?.type.base);
  if (!isWhole)
    resolver.problems.error(
      nodeAt(node, 'priority'),
      'invalid_value',
      'a priority is a whole number',
    );

  const { cron, timezone, catch_up } =
    typeof schedule === 'object'
      ? schedule
      : { cron: schedule, timezone: undefined, catch_up: false };
  return {
    schedule: cron,
    timezone,
    catchesUp: catch_up === true,
    concurrency: concurrency && {
      key: valueOf(concurrency.key, 'concurrency', 'key'),
      limit: concurrency.limit,
    },
    debounce: debounce && {
      key: valueOf(debounce.key, 'debounce', 'key'),
      wait: durationOf(debounce.wait) ?? 0,
    },
    priority: level,
    keep: durationOf(keep),
    needsNewerFormat: workflow.needsNewerFormat || (concurrency ?? debounce) !== undefined,
  };
}

export async function checkSchedule(
  reactor: ReactorNode,
  { schedule, timezone, inputs }: Reactor,
  { problems }: ModelResolver,
): Promise<void> {
  if (schedule === undefined) return;
  const isLong = typeof reactor.value.schedule === 'object';
  const node: AnyNode = isLong ? nodeAt(reactor, 'schedule', 'cron') : nodeAt(reactor, 'schedule');
  try {
    if (timezone !== undefined) new Intl.DateTimeFormat('en', { timeZone: timezone }).format();
  } catch {
    throw new ManifestError(
      nodeAt(reactor, 'schedule', 'timezone'),
      'invalid_value',
      `there is no time zone "${timezone}"`,
      'such as Europe/Paris',
    );
  }
  const { mayEndInYear, nextTick } = await import('./cron.js');
  try {
    nextTick(schedule, Date.now(), timezone);
  } catch (error) {
    const hint = "give minute, hour, day, month and weekday, such as '30 2 * * *'";
    throw new ManifestError(
      node,
      'invalid_value',
      `this is no schedule: ${messageOf(error)}`,
      hint,
    );
  }
  if (mayEndInYear(schedule)) {
    const message = 'of six fields the first is seconds, and the last is the weekday, not the year';
    const hint = 'if this was written for AWS, drop its last field; otherwise write * for ?';
    problems.warn(node, 'schedule_seconds', message, hint);
  }
  const needed = [...inputs.values()].find((input) => input.type.required && !input.default);
  if (needed === undefined) return;
  const message = `a scheduled run is given no input, and "${needed.name}" is required`;
  throw new ManifestError(node, 'conflict', message, 'give it a default');
}
