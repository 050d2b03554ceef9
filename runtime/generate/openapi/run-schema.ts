import type { Reactor } from '../../model/reactor.js';
import { RUN_STATUSES, type StepStatus } from '../../model/run.js';
import { formulaSchema } from '../json-schema/output.js';
import {
  described,
  INTEGER,
  listOf,
  objectOf,
  optional,
  orNull,
  required,
  STRING,
  stringEnum,
  type GeneratedSchema,
} from '../json-schema/schema.js';
import { BUILT_IN, type OpenApiComponents } from './components.js';

export const RUN_ID: GeneratedSchema = { type: 'string', format: 'uuid' };

const INSTANT = orNull({ type: 'string', format: 'date-time' });

const STEP_STATUSES: Record<StepStatus, true> = {
  running: true,
  waiting: true,
  succeeded: true,
  skipped: true,
  failed: true,
  cancelled: true,
  rolled_back: true,
  undone: true,
  undo_failed: true,
};

const ERROR = objectOf([
  required('code', STRING),
  required('message', STRING),
  required('step', orNull(STRING)),
]);

const WAIT = objectOf([
  required('step', orNull(STRING)),
  required('kind', stringEnum(['signal', 'sleep', 'retry', 'turn'])),
  required('signal', orNull(STRING)),
  required('until', INSTANT),
]);

const INSPECTED = 'Only for a caller who may inspect the run.';

const stepMembers = ({ json }: OpenApiComponents) => [
  required('name', STRING),
  required('status', stringEnum(Object.keys(STEP_STATUSES))),
  required('attempts', INTEGER),
  required('started_at', INSTANT),
  required('finished_at', INSTANT),
  optional('fallback', described({ type: 'boolean' }, 'Set if the result is the fallback.')),
  optional('failures', described(INTEGER, 'How many elements of a loop have failed.')),
  optional('branch', described(INTEGER, 'The position of the branch that a switch took, from 0.')),
  optional(
    'not_taken',
    described(listOf(STRING), 'The steps of the branches that a switch did not take.'),
  ),
  optional('arguments', described(json, INSPECTED)),
  optional('result', described(json, INSPECTED)),
  optional(
    'error',
    described(objectOf([required('code', STRING), required('message', STRING)]), INSPECTED),
  ),
];

function stepSchema(spec: OpenApiComponents): GeneratedSchema {
  const inner = spec.schemas.refer(BUILT_IN, 'run element step', () => objectOf(stepMembers(spec)));
  return objectOf([
    ...stepMembers(spec),
    optional('elements', described(listOf(inner), INSPECTED)),
  ]);
}

/** Describes a run of any reactor, in any state. */
export function runSchema(spec: OpenApiComponents): GeneratedSchema {
  const result = described(spec.json, 'Null until the run has succeeded.');
  return spec.schemas.refer(BUILT_IN, 'run', () => runOf(spec, RUN_STATUSES, result));
}

export function succeededRunSchema(spec: OpenApiComponents, reactor: Reactor): GeneratedSchema {
  return spec.schemas.refer(reactor, `${reactor.name} run`, () =>
    runOf(spec, ['succeeded'], formulaSchema(spec, reactor.body.returns.expr)),
  );
}

function runOf(
  spec: OpenApiComponents,
  statuses: readonly string[],
  result: GeneratedSchema,
): GeneratedSchema {
  const { schemas, json } = spec;
  return objectOf([
    required('id', RUN_ID),
    required('reactor', STRING),
    required('status', stringEnum(statuses)),
    required('result', result),
    required('errors', listOf(schemas.refer(BUILT_IN, 'run error', () => ERROR))),
    required('steps', listOf(schemas.refer(BUILT_IN, 'run step', () => stepSchema(spec)))),
    required('show', described(json, "The values of the reactor's `show`.")),
    required('waiting_for', listOf(schemas.refer(BUILT_IN, 'run wait', () => WAIT))),
    required('created_at', { type: 'string', format: 'date-time' }),
    required('started_at', INSTANT),
    required('finished_at', INSTANT),
    optional('input', described(json, INSPECTED)),
    optional('starter', described(json, INSPECTED)),
  ]);
}
