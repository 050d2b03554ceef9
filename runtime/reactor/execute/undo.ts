import { evaluate } from '../../expression/evaluate.js';
import type { Expr, Variable } from '../../expression/tree.js';
import { someNode } from '../../expression/walk.js';
import type { StepStatus } from '../../model/run.js';
import { isObject, isList, own, type Json, type Values } from '../../values/json.js';
import { variablesIn, type VariableRead } from '../compile/formula.js';
import { StepFailure, type StepFault } from '../failure.js';
import { Feed } from '../feed.js';
import { isListed, type JournalEntry, type UndoRecord } from '../journal/entry.js';
import { ConcurrencyLimit } from './concurrency-limit.js';
import { fixedResults, type StepFrame } from './frame.js';
import { StepTask } from './step-task.js';
import { runStep } from './step.js';

const MAX_UNDO_FAULTS = 100;

/**
 * Undoes the finished steps under the frame's path, newest first, and returns the faults of the
 * undos that failed. It reads their entries a page at a time, so there may be any number.
 */
export async function undoUnder(
  frame: StepFrame,
  after: number,
  epoch: string,
): Promise<StepFault[]> {
  const faults: StepFault[] = [];
  const stuck = new Set<string>();
  for (let before = Number.MAX_SAFE_INTEGER; ;) {
    const page = await frame.journal.undos({ prefix: frame.path, after, before });
    if (page.length === 0) return faults;
    for (const entry of page) {
      before = entry.seq;
      const failed = await undoStep(frame, entry, epoch);
      markLoop(frame, entry.path, failed.length > 0, stuck);
      if (faults.length < MAX_UNDO_FAULTS) faults.push(...failed);
    }
  }
}

async function undoStep(
  outer: StepFrame,
  entry: JournalEntry,
  epoch: string,
): Promise<readonly StepFault[]> {
  const { run, journal } = outer;
  const record = entry.value as UndoRecord;
  const { result, ...variables } = record.variables;
  const path = `${entry.path}:[undo]`;
  const frame: StepFrame = {
    ...outer,
    scope: run.createScope({ journal, path, epoch }),
    slots: new ConcurrencyLimit(),
    results: fixedResults(isObject(result) ? Object.entries(result) : []),
    variables,
    caller: { ...outer.caller, system: record.system, tenant: record.tenant },
    inCleanup: true,
  };
  try {
    await runStep(new StepTask(run.program.undoOf(record), frame, path, record.label, 'undo'));
  } catch (thrown) {
    if (!(thrown instanceof StepFailure)) throw thrown;
    markStep(outer, entry.path, 'undo_failed');
    return thrown.faults.map((fault) => ({ ...fault, message: `Undo failed: ${fault.message}` }));
  }
  journal.remove(entry);
  journal.drop(`${entry.path}:[`);
  markStep(outer, entry.path, 'undone');
  return [];
}

/**
 * Marks the loop that an undone step is in. `stuck` collects the steps and loops of which an undo has
 * failed. A loop whose element is undone by itself goes on, and is not marked.
 */
function markLoop(frame: StepFrame, path: string, hasFailed: boolean, stuck: Set<string>): void {
  const [loop = path] = path.split('[');
  if (hasFailed) stuck.add(loop);
  if (loop === path || frame.path.includes('[')) return;
  const status = stuck.has(loop) ? 'undo_failed' : 'undone';
  const current = frame.journal.get('step', loop)?.state?.status;
  if (
    current !== status &&
    (current === 'succeeded' || current === 'undone' || current === 'undo_failed')
  )
    markStep(frame, loop, status);
}

function markStep({ journal, run }: StepFrame, path: string, status: StepStatus): void {
  if (!isListed(path)) return;
  // A step in a transaction that rolled back has no entry of its own.
  const state = journal.get('step', path)?.state ?? { attempts: 1, started_at: run.clock.now() };
  journal.recordStep(path, { ...state, status }, true);
}

type Key = string | number;

/** The placeholder for the items of a list before the one that is read. */
const PADDING = 0;

/**
 * Gives those parts of the variables that an undo reads, for its entry in the journal. A loop stores
 * one such entry for each element, so an undo of `lines[0].sku` must not keep all the lines.
 */
export function captureUndoVariables(
  frame: StepFrame,
  reads: readonly VariableRead[],
  ownResult: Values,
): Values {
  const variables = reads.flatMap((read) => [read, ...(read.keys ?? []).flatMap(variablesIn)]);
  const names = variables.flatMap(({ root, path }) => (root === 'result' ? path.slice(0, 1) : []));
  const results = names.map((name) => [name, frame.results.get(name)] as const);
  const result = { ...(Object.fromEntries(results) as Values), ...ownResult };
  const known: Values = { ...frame.variables, result };
  const wanted = reads.filter(({ root }) => root in known);
  const paths = wanted.map((read) => [read.root, ...read.path, ...keysOf(read, known, frame)]);
  return prune(known, paths) as Values;
}

/**
 * Evaluates the keys that follow a variable, as far as they are sure to have the same value when
 * the undo runs.
 */
function keysOf({ keys = [] }: VariableRead, known: Values, { run, caller }: StepFrame): Key[] {
  const isKnown = ({ root, path: [name = ''] }: Variable) => {
    const values = known[root];
    return isObject(values) && own(values, name) !== undefined;
  };
  const mayChange = (node: Expr) =>
    node.kind === 'variable'
      ? !isKnown(node)
      : node.kind === 'call' || node.kind === 'request' || (node.kind === 'literal' && !!node.env);
  const found: Key[] = [];
  for (const expr of keys) {
    if (someNode(expr, mayChange)) break;
    try {
      const key = evaluate(expr, run.bindingsWith(caller, known));
      if (typeof key !== 'string' && typeof key !== 'number') break;
      found.push(key);
    } catch {
      // The undo meets the same error, if it ever runs.
      break;
    }
  }
  return found;
}

/** Keeps only what lies at those paths. Each path leads to the same value as before. */
function prune(value: Json | undefined, paths: readonly (readonly Key[])[]): Json {
  if (value === undefined || value instanceof Feed) return null;
  if (paths.some((path) => path.length === 0)) return value;
  const keys = [...new Set(paths.map(([key]) => key))];
  const under = (key: Key) => paths.flatMap(([first, ...rest]) => (first === key ? [rest] : []));
  if (isList(value)) {
    const indexes = keys.filter((key): key is number => typeof key === 'number' && key in value);
    const list = new Array<Json>(Math.max(-1, ...indexes) + 1).fill(PADDING);
    for (const index of indexes) list[index] = prune(value[index], under(index));
    return list;
  }
  if (!isObject(value)) return value;
  const fields = keys.filter((key) => typeof key === 'string');
  return Object.fromEntries(fields.map((key) => [key, prune(own(value, key), under(key))]));
}
