import type { Span } from '@opentelemetry/api';
import { UNKNOWN } from '../../expression/types.js';
import { Iter, type IterInput } from '../../iter/index.js';
import type { RunStatus } from '../../model/run.js';
import type { Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { withReadableElements } from '../failed-elements.js';
import {
  errorDetailsOf,
  truncate,
  StepFailure,
  StepStopped,
  RunSuspended,
  type StepFault,
} from '../failure.js';
import { Feed } from '../feed.js';
import { storableText } from '../journal/journal.js';
import type { StoredRun } from '../journal/store.js';
import { withoutPrivateFields } from '../privacy.js';
import { iteratorPathsIn, memberAt, replacingAt } from '../results.js';
import { toHeaders } from '../trace.js';
import type { ActiveRun } from './active-run.js';
import { runBlock, workflowFrame } from './block.js';
import { ConcurrencyLimit } from './concurrency-limit.js';
import { sessionForFrame } from './database.js';
import { fixedResults, timeoutIn, type StepFrame } from './frame.js';
import { undoUnder } from './undo.js';
import type { StepWait } from './waits.js';

/** The columns that a run is given when its worker releases it. */
export type RunEnding = Pick<StoredRun, 'status' | 'result' | 'errors' | 'awaiting' | 'due_at'> & {
  /** What changes among its options. */
  readonly options?: StoredRun['options'];
};

const UNDOING = '#undoing';
const DEADLINE = '#deadline';
const MAX_WAITS_SHOWN = 100;

/**
 * Takes a run as far as it can go. What the journal holds is replayed, so the same code serves a
 * new run, one that slept, and one that crashed. Throws if the run had to be abandoned.
 */
export async function advanceRun(
  run: ActiveRun,
  span: Span,
  onUndo: () => Promise<void>,
): Promise<RunEnding> {
  const { journal, rootScope, stored } = run;
  const frame = rootFrame(run, span);
  let undoing = journal.get('memo', UNDOING) !== undefined;
  try {
    if (!undoing) {
      const result = await runForward(run, frame);
      if (!rootScope.stopped) return successEnding(run, result);
      if (run.program.workflow.haltsOnFailure && !run.cancelled && run.inline === undefined) {
        run.haltOnFailure();
        return endWith('halted', rootScope.faults);
      }
      undoing = true;
      journal.record('memo', UNDOING, null);
      await run.keepOrAbandon(onUndo);
    }
    const left = await undoUnder(frame, 0, `.resume${stored.resumes}`);
    if (left.length > 0) return endWith('undo_failed', [...rootScope.faults, ...left]);
    const hasFailed = rootScope.faults.length > 0 && !run.hasHaltedOnFailure;
    return endWith(hasFailed ? 'failed' : 'cancelled', rootScope.faults);
  } catch (thrown) {
    const { suspended } = run;
    if (suspended === undefined) throw thrown;
    if ('cause' in suspended) throw suspended.cause;
    return suspendedEnding(run, suspended.waits, undoing);
  }
}

function rootFrame(run: ActiveRun, span: Span): StepFrame {
  const { journal, rootScope, stored, inline } = run;
  const outermost: StepFrame = {
    run,
    journal,
    span,
    scope: rootScope,
    path: '',
    label: '',
    variables: {},
    middleware: [],
    slots: new ConcurrencyLimit(stored.options.maxConcurrency),
    results: fixedResults(),
    caller: { ...run.caller, trace: toHeaders(span.spanContext()) },
    tx: inline?.transaction,
    serial: stored.options.sync === true || inline?.transaction !== undefined,
    inCleanup: false,
  };
  return workflowFrame(run.program.workflow, outermost, stored.input);
}

/** Runs the reactor's steps. A failure stops the root scope, and the result is then meaningless. */
async function runForward(run: ActiveRun, frame: StepFrame): Promise<Json> {
  const { rootScope } = run;
  try {
    armRunTimeout(run, frame);
    const result = await runBlock(run.program.workflow.body, frame);
    if (run.halted) await run.waits.wait({ scope: rootScope });
    if (run.durable) storableText(result);
    return await resultForCaller(frame, result, run.program.workflow.body.returns.type);
  } catch (thrown) {
    if (thrown instanceof RunSuspended || run.suspended) throw thrown;
    if (thrown instanceof StepFailure) rootScope.fail(thrown.faults);
    else if (!(thrown instanceof StepStopped)) {
      const hide = (message: string) => truncate(run.secrets.redact(message));
      rootScope.fail(
        errorDetailsOf(thrown).map((each) => ({
          ...each,
          message: hide(each.message),
          step: null,
        })),
      );
    }
    return null;
  } finally {
    rootScope.close();
  }
}

/** Takes out of a result what its readers may not see. An iterator in it does so as it is read. */
async function resultForCaller(
  frame: StepFrame,
  result: Json,
  type: Type | undefined,
): Promise<Json> {
  const { stored, runtime } = frame.run;
  const paths = stored.options.passesIterators ? iteratorPathsIn(result) : [];
  const rest = await hideUnreadableElements(frame, replacingAt(result, paths, () => null) as Json);
  return replacingAt(withoutPrivateFields(runtime.model, rest, type ?? UNKNOWN), paths, (path) => {
    const found = memberAt(result, path);
    // It is read after the run has ended, so closing it is up to its reader.
    const iter =
      found instanceof Feed
        ? found.iterate(() => () => undefined)
        : Iter.from(found as IterInput<Json>);
    const items = path.reduce<Type | undefined>(
      (holder, key) => holder?.fields?.get(key),
      type,
    )?.items;
    const shown = iter.map((element) => resultForCaller(frame, element, items));
    return Object.assign(shown, { toJSON: () => '[iterator]' });
  }) as Json;
}

/** Cuts the failed elements that the system read down to what the starter may read. */
async function hideUnreadableElements(frame: StepFrame, result: Json): Promise<Json> {
  const { run } = frame;
  const { failedElements, stored, runtime } = run;
  const { source } = failedElements;
  if (source === undefined || stored.starter.system) return result;
  const session = sessionForFrame(frame, run.caller);
  const isOwn = (element: Json) => failedElements.isOwn(element);
  return run.keepOrAbandon(() =>
    withReadableElements(result, source, runtime.model, session, isOwn),
  );
}

/**
 * Builds the ending of a run that succeeded. It stores, beside the result, what views of the result
 * must hide.
 */
function successEnding({ withheld, failedElements }: ActiveRun, result: Json): RunEnding {
  const ending = endWith('succeeded', [], result);
  const messages = withheld.foundIn(result);
  if (messages.length === 0 && failedElements.source === undefined) return ending;
  const hidden = { withheld: messages, systemElements: failedElements.source };
  return { ...ending, options: hidden };
}

function armRunTimeout({ journal, rootScope, program }: ActiveRun, frame: StepFrame): void {
  const timeout = timeoutIn(frame, '', program.workflow.timeout);
  if (timeout === undefined) return;
  const key = DEADLINE + rootScope.epoch;
  const known = journal.get('memo', key)?.value;
  const deadline = typeof known === 'number' ? known : frame.run.clock.now() + timeout;
  if (known === undefined) journal.record('memo', key, deadline);
  const message = `The run took longer than ${timeout} ms.`;
  rootScope.expireAt(deadline, { code: 'timeout', message, step: null });
}

export function endWith(
  status: RunStatus,
  errors: readonly StepFault[],
  result: Json = null,
): RunEnding {
  return { status, result, errors, awaiting: [], due_at: null };
}

function suspendedEnding(run: ActiveRun, waits: readonly StepWait[], undoing: boolean): RunEnding {
  const halted = run.halted && !run.rootScope.stopped && !undoing;
  const held = waits.some(({ until, signal }) => until === undefined && signal === undefined);
  const interrupted = held && !halted;
  const status = undoing ? 'undoing' : halted ? 'halted' : interrupted ? 'running' : 'waiting';
  const shown = waits.flatMap((wait) => wait.shown ?? []);
  const due = waits.reduce(
    (soonest, { scope, until = Infinity }) =>
      Math.min(soonest, scope.deadline, halted ? Infinity : until),
    interrupted ? run.clock.now() : Infinity,
  );
  return {
    ...endWith(status, run.rootScope.faults),
    awaiting: [...new Set(waits.flatMap(({ signal }) => signal ?? []))],
    options: {
      waitingFor: [...new Map(shown.map((wait) => [wait.step, wait])).values()].slice(
        0,
        MAX_WAITS_SHOWN,
      ),
    },
    due_at: due === Infinity ? null : Math.ceil(due),
  };
}
