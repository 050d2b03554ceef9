import type { Reactor } from '../../model/reactor.js';
import { RUN_STATUSES, type StepStatus } from '../../model/run.js';
import { formulaSchema } from '../json-schema/output.js';
import {
  described,
  INTEGER,
  listOf,
  objectOf,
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
  undone: true,
  undo_failed: true,
};

const ERROR = objectOf([
  required('code', STRING),
  required('message', STRING),
  required('step', orNull(STRING)),
]);

const STEP = objectOf([
  required('name', STRING),
  required('status', stringEnum(Object.keys(STEP_STATUSES))),
  required('attempts', INTEGER),
  required('started_at', INSTANT),
  required('finished_at', INSTANT),
]);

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
  { schemas }: OpenApiComponents,
  statuses: readonly string[],
  result: GeneratedSchema,
): GeneratedSchema {
  return objectOf([
    required('id', RUN_ID),
    required('reactor', STRING),
    required('status', stringEnum(statuses)),
    required('result', result),
    required('errors', listOf(schemas.refer(BUILT_IN, 'run error', () => ERROR))),
    required('steps', listOf(schemas.refer(BUILT_IN, 'run step', () => STEP))),
  ]);
}
