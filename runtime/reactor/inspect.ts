import type { Model } from '../model/model.js';
import type { Run, RunStep } from '../model/run.js';
import type { Json } from '../values/json.js';
import type { Program } from './compile/program.js';
import { stepsAmong, type SampledStep } from './execute/samples.js';
import { isListed, type JournalEntry } from './journal/entry.js';
import type { StoredRun } from './journal/store.js';
import { inputPreviewOf, LARGE, previewOf } from './preview.js';
import { RunSecrets } from './secrets.js';
import { toRunStep } from './view.js';

/** What one who may inspect a run gets beyond what its readers do. */
export type Inspection = Required<Pick<Run, 'input' | 'starter' | 'steps'>>;

/** Reads a run's input and the values of its steps from its journal, with every secret hidden. */
export function inspectRun(
  model: Model,
  run: StoredRun,
  program: Program,
  entries: readonly JournalEntry[],
  network: boolean,
): Inspection {
  const secrets = new RunSecrets(model, entries);
  secrets.addInputs(program.workflow, run.input, run.options.sensitiveInputs);
  const hide = (value: Json) => secrets.scrub(previewOf(value, { secrets, program }, LARGE));

  const withValues = ({ path, state, value }: SampledStep): RunStep => {
    const { error, status } = state;
    const hasResult = ['succeeded', 'skipped', 'undone', 'undo_failed'].includes(status);
    const message =
      error && secrets.redact(network ? (error.publicMessage ?? error.message) : error.message);
    return {
      ...toRunStep(path, state),
      ...(state.arguments !== undefined && { arguments: hide(state.arguments) }),
      ...(hasResult && { result: hide(state.preview ?? value) }),
      ...(error && { error: { code: error.code, message: message ?? '' } }),
    };
  };

  // Of two entries for one step, the later counts.
  const found = new Map(stepsAmong(entries).map((step) => [step.path, step]));
  const inLoops = [...found.values()].filter(({ path }) => !isListed(path));
  const steps = run.steps.map((listed): RunStep => {
    const known = found.get(listed.name);
    const inner = inLoops.filter(({ path }) => path.startsWith(`${listed.name}[`)).sort(byElement);
    const elements = inner.map((step) => ({
      ...withValues(step),
      ...(wasUndone(step, inner, listed) && { status: 'undone' as const }),
    }));
    return { ...(known && withValues(known)), ...listed, ...(elements.length > 0 && { elements }) };
  });
  return {
    input: inputPreviewOf(run, { secrets, program }),
    starter: hide(run.starter.actor),
    steps,
  };
}

const elementOf = (path: string): string => path.slice(0, path.lastIndexOf(']') + 1);

function byElement(a: SampledStep, b: SampledStep): number {
  return (
    elementOf(a.path).localeCompare(elementOf(b.path), 'en', { numeric: true }) ||
    a.state.started_at - b.state.started_at
  );
}

/** Whether a step in a loop has been undone: with the whole loop, or with its element, whose failure was collected. */
function wasUndone(
  { path, state }: SampledStep,
  all: readonly SampledStep[],
  loop: RunStep,
): boolean {
  if (!state.undoable) return false;
  if (loop.status === 'undone') return true;
  const failsElement = (other: SampledStep) =>
    other.state.status === 'failed' && path.startsWith(elementOf(other.path));
  return loop.failures !== undefined && all.some(failsElement);
}

/** Lists the input, and then the arguments and the result of each step. */
export function valuesOf({ input, steps }: Inspection): Json[] {
  const all = steps.flatMap((step) => [step, ...(step.elements ?? [])]);
  return [input, ...all.flatMap((step) => [step.arguments ?? null, step.result ?? null])];
}

/** Puts values back in the order in which `valuesOf` lists them. */
export function withValues(inspection: Inspection, values: readonly Json[]): Inspection {
  let at = 0;
  const next = () => values[at++] ?? null;
  const replace = (step: RunStep): RunStep => {
    const [given, result] = [next(), next()];
    return {
      ...step,
      ...('arguments' in step && { arguments: given }),
      ...('result' in step && { result }),
      ...(step.elements && { elements: step.elements.map(replace) }),
    };
  };
  return { ...inspection, input: next(), steps: inspection.steps.map(replace) };
}
