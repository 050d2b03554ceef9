import type * as Otel from '@opentelemetry/api';
import type { StepCode } from '../../model/reactor.js';
import type { Middleware, RunEvents, RunStatus, StepStatus } from '../../model/run.js';
import type { Json } from '../../values/json.js';
import { loadStepCode } from '../load-code.js';
import { toRunError, type StepFault } from '../failure.js';
import { inputPreviewOf, previewOf } from '../preview.js';
import { contextOfRun, otel } from '../trace.js';
import type { ActiveRun } from './active-run.js';
import { resultPreviewOf } from './step-result.js';
import type { StepTask } from './step-task.js';

/** The span of a run or a step, and the function that reports its end. */
export interface Observation<Outcome> {
  readonly span: Otel.Span;
  end(outcome: Outcome, fault?: StepFault, result?: Json): Promise<void> | undefined;
}

const HOOKS: Partial<Record<keyof RunEvents, keyof Middleware>> = {
  'run:start': 'runStart',
  'run:stop': 'runStop',
  'step:start': 'stepStart',
  'step:stop': 'stepStop',
};

/** Reports the start of a run to listeners, middleware and the tracer. */
export async function observeRun(
  run: ActiveRun,
  resumed: boolean,
): Promise<Observation<RunStatus>> {
  const { event } = run;
  const { middleware } = run.program.workflow;
  const attributes = { 'ashlar.run': event.runId, 'ashlar.reactor': event.reactor };
  const span = otel()
    .trace.getTracer('ashlar')
    .startSpan(`run ${event.reactor}`, { attributes }, contextOfRun(run.stored.options.trace));
  const started = performance.now();
  await emitEvent(run, middleware, 'run:start', { resumed, ...event }, () => ({
    input: inputPreviewOf(run.stored, run),
    starter: previewOf(run.stored.starter.actor, run),
  }));
  return {
    span,
    end: (outcome, fault) =>
      emitEvent(
        run,
        middleware,
        'run:stop',
        Object.assign({}, event, endSpan(span, started, outcome, fault)),
      ),
  };
}

/**
 * Reports the start of a step. An undo has one event, at its end, and a compensation has only its
 * span.
 */
export async function observeStep(task: StepTask): Promise<Observation<StepStatus>> {
  const { frame, role, step } = task;
  const { run, middleware } = frame;
  let { span } = frame;
  if (span.isRecording()) {
    const attributes = { 'ashlar.step': task.label, 'ashlar.kind': step.kind };
    const { trace, context } = otel();
    const parent = trace.setSpan(context.active(), span);
    span = trace.getTracer('ashlar').startSpan(`${role} ${step.name}`, { attributes }, parent);
    task.frame = { ...frame, span };
  }
  const started = performance.now();
  if (role === 'step') await emitEvent(run, middleware, 'step:start', task.event);
  return {
    span,
    end(status, fault, result) {
      const outcome = role === 'undo' ? (UNDO_OUTCOMES[status] ?? status) : status;
      const own = span === frame.span ? undefined : span;
      const event = Object.assign(task.event, endSpan(own, started, outcome, fault));
      if (role === 'compensate') return undefined;
      return emitEvent(run, middleware, role === 'undo' ? 'step:undo' : 'step:stop', event, () => ({
        arguments: task.arguments,
        result: result === undefined ? undefined : resultPreviewOf(task, result),
      }));
    },
  };
}

const UNDO_OUTCOMES: Partial<Record<StepStatus, StepStatus>> = {
  succeeded: 'undone',
  failed: 'undo_failed',
};

function endSpan<Outcome extends string>(
  span: Otel.Span | undefined,
  started: number,
  outcome: Outcome,
  fault: StepFault | undefined,
) {
  span?.setAttribute('ashlar.outcome', outcome);
  if (fault) span?.setStatus({ code: otel().SpanStatusCode.ERROR, message: fault.message });
  span?.end();
  const duration = performance.now() - started;
  return { outcome, duration, ...(fault && { error: toRunError(fault) }) };
}

function emitEvent<Name extends keyof RunEvents>(
  run: ActiveRun,
  middleware: readonly StepCode[],
  name: Name,
  event: RunEvents[Name],
  /** Gives what middleware gets beside the event. */
  values?: () => object,
): Promise<void> | undefined {
  run.emit(name, event);
  const hook = HOOKS[name];
  return hook && middleware.length > 0
    ? callHooks(run, middleware, hook, { ...event, ...values?.() })
    : undefined;
}

async function callHooks(
  run: ActiveRun,
  middleware: readonly StepCode[],
  hook: keyof Middleware,
  event: object,
): Promise<void> {
  const giveUp = () => new Error('The hook did not return in time, and was abandoned.');
  for (const code of middleware) {
    try {
      const hooks = (await loadStepCode(run.runtime.model, code)) as Middleware;
      const called = Promise.resolve(hooks[hook]?.(event as never));
      // A timeout or a cancel limits the hooks of steps. Those of the run lie outside its time.
      if (hook.startsWith('step'))
        await run.watchdog.watch(called, { scope: run.rootScope, giveUp });
      else if (!(await run.watchdog.waitBriefly(called))) throw giveUp();
    } catch (err) {
      run.runtime.host.log.error(
        { err, run: run.stored.id, middleware: code.reference, hook },
        'a middleware failed',
      );
    }
  }
}
