import type { Reactor } from '../../model/reactor.js';
import { RUN_STATUSES, type StepStatus } from '../../model/run.js';
import { formulaSchema } from '../json-schema/output.js';
import { described, INTEGER, listOf, objectOf, orNull } from '../json-schema/schema.js';
import { required, STRING, textAmong, type Schema } from '../json-schema/schema.js';
import { SHARED, type Spec } from './spec.js';

export const RUN_ID: Schema = { type: 'string', format: 'uuid' };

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
  required('status', textAmong(Object.keys(STEP_STATUSES))),
  required('attempts', INTEGER),
  required('started_at', INSTANT),
  required('finished_at', INSTANT),
]);

/** Describes a run of any reactor, in any state. */
export function runSchema(spec: Spec): Schema {
  const result = described(spec.json, 'Null until the run has succeeded.');
  return spec.schemas.refer(SHARED, 'run', () => runOf(spec, RUN_STATUSES, result));
}

export function succeededRunSchema(spec: Spec, reactor: Reactor): Schema {
  return spec.schemas.refer(reactor, `${reactor.name} run`, () =>
    runOf(spec, ['succeeded'], formulaSchema(spec, reactor.body.returns.expr)),
  );
}

function runOf({ schemas }: Spec, statuses: readonly string[], result: Schema): Schema {
  return objectOf([
    required('id', RUN_ID),
    required('reactor', STRING),
    required('status', textAmong(statuses)),
    required('result', result),
    required('errors', listOf(schemas.refer(SHARED, 'run error', () => ERROR))),
    required('steps', listOf(schemas.refer(SHARED, 'run step', () => STEP))),
  ]);
}
