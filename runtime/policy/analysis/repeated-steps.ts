import type { Diagnostic } from '../../errors/diagnostic.js';
import type { Model } from '../../model/model.js';
import type { Step, StepBlock } from '../../model/reactor.js';
import { commitsWithJournal } from '../../model/source.js';
import { warning, type PolicyOwner } from './policy-owner.js';

/** Warns of the steps of a durable reactor that write outside `main`, and that a crash may therefore repeat. */
export function repeatedSteps(owner: PolicyOwner, model: Model): Diagnostic[] {
  const reactor = owner.kind === 'reactor' ? model.reactors.get(owner.name) : undefined;
  if (!reactor?.durable) return [];
  return [...stepsIn(reactor.body)].flatMap((step) => {
    const named = ['action', 'bulk', 'update_many', 'destroy_many'].includes(step.kind)
      ? step.written[step.kind]
      : undefined;
    const [resourceName = '', actionName = ''] = typeof named === 'string' ? named.split('.') : [];
    const resource = model.resources.get(resourceName);
    const action = resource?.actions.get(actionName);
    if (!resource || !action || action.type === 'read' || commitsWithJournal(resource)) return [];
    if (action.type === 'create' && action.upsert) return [];
    return warning(
      model.manifest('reactor', reactor.name)?.locate(step.id.split('/')) ?? reactor.position,
      'at_least_once',
      `the step ${step.name} writes to the source ${resource.source}, which cannot commit with the run's journal, so it runs at least once: a crash may repeat it`,
      'use an upsert; or, if a repeat does no harm, give the reactor "ignore_warnings: [at_least_once]"',
    );
  });
}

function* stepsIn({ steps }: StepBlock): Generator<Step> {
  for (const step of steps.values()) {
    yield step;
    for (const block of step.blocks) yield* stepsIn(block);
  }
}
