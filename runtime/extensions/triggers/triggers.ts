import { hintAmong, type Draft, type Manifest, type Model, type Report } from '../api.js';
import {
  checkCondition,
  ExpressionError,
  fromSchemaFile,
  neededInputs,
  parseDuration,
  shapeOf,
  specOf,
  type BuiltInExtension,
  type PeriodicJob,
} from '../internal-api.js';
import { forecastFor } from './forecast.js';
import { indexFor } from './index-for.js';
import { sweep } from './sweep.js';

const SHORTEST_PERIOD_MS = 100;

export const triggers: BuiltInExtension = {
  ...fromSchemaFile('triggers'),
  transformers: [
    {
      name: 'triggers',
      on: ['resource'],
      after: ['archive', 'state_machine', 'timestamps'],
      run: addIndexes,
    },
  ],
  verifiers: [{ name: 'triggers', on: ['resource'], run: checkTriggers }],
  // A trigger acts as the system, so `diff` reports a change to one.
  callerSettings: (model) =>
    Object.fromEntries(
      model.manifests.flatMap((manifest) => {
        const declared =
          manifest.kind === 'resource' ? Object.entries(specOf(manifest).triggers ?? {}) : [];
        return declared.map(
          ([name, { when, action }]) =>
            [`the trigger ${manifest.name}.${name}`, { when, action }] as const,
        );
      }),
    ),
  hooksFor(model, runtime) {
    const jobs = model.manifests.flatMap((manifest) => {
      const resource =
        manifest.kind === 'resource' ? model.resources.get(manifest.name) : undefined;
      if (resource === undefined) return [];
      return Object.entries(specOf(manifest).triggers ?? {}).map(
        ([name, { when, action, every }]): PeriodicJob => {
          const trigger = {
            name,
            resource,
            when,
            action,
            sort: indexFor(specOf(manifest), when).range,
          };
          return {
            name: `trigger ${resource.name}.${name}`,
            every: parseDuration(every) ?? Infinity,
            run: (signal, claim) => sweep(runtime, trigger, signal, claim),
            mayFindWorkBy: forecastFor(runtime, trigger),
          };
        },
      );
    });
    return jobs.length === 0 ? undefined : { start: () => runtime.engine.addJobs(jobs) };
  },
};

/** Adds the index by which each trigger finds its records, unless a declared one starts with the same attributes. */
function addIndexes(draft: Draft): void {
  if (specOf(draft).existing) return;
  for (const [name, { when }] of Object.entries(specOf(draft).triggers ?? {})) {
    const spec = specOf(draft);
    const { equal, range } = indexFor(spec, when);
    const wanted = range === undefined ? equal : [...equal, range];
    const indexes = spec.indexes ?? [];
    const serves = (index: readonly string[]) =>
      wanted.every((each) => index.slice(0, wanted.length).includes(each));
    if (wanted.length > 0 && !indexes.some(serves))
      draft.setOption([], 'indexes', [...indexes, wanted], { cause: ['triggers', name] });
  }
}

function checkTriggers(manifest: Manifest, model: Model, report: Report): void {
  const resource = model.resources.get(manifest.name);
  if (resource === undefined) return;
  for (const [name, trigger] of Object.entries(specOf(manifest).triggers ?? {})) {
    const at = (key: string) => ['triggers', name, key];
    const action = resource.actions.get(trigger.action);
    if (action === undefined) {
      report.error(
        `${resource.name} has no action "${trigger.action}"`,
        at('action'),
        hintAmong(trigger.action, resource.actions.keys()),
      );
    } else if (action.type !== 'update' && action.type !== 'destroy') {
      report.error(
        `a trigger runs an update or a destroy, and this action is of type ${action.type}`,
        at('action'),
      );
    } else {
      const [needed] = neededInputs(resource, action);
      if (needed !== undefined)
        report.error(`a trigger gives no input, and "${needed}" is required`, at('action'));
    }
    if ((parseDuration(trigger.every) ?? 0) < SHORTEST_PERIOD_MS)
      report.error(`this must be ${SHORTEST_PERIOD_MS}ms or more`, at('every'));
    try {
      const record = shapeOf(resource, { callerFilter: true, sqlOnly: true });
      checkCondition(trigger.when, {
        record,
        variables: {},
        functions: model.functions,
        runsIn: 'sql',
      });
    } catch (error) {
      if (!(error instanceof ExpressionError)) throw error;
      report.error(error.message, at('when'), error.details.hint);
    }
  }
}
