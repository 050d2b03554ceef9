import type { Model } from '../model/model.js';
import type { StepBlock, Step, Workflow } from '../model/reactor.js';
import type { Resource } from '../model/resource.js';
import type { Session } from '../model/session.js';
import { isList, isObject, type Json, type JsonObject } from '../values/json.js';
import { isPlainObject } from '../values/types/json.js';
import { variablesIn } from './compile/formula.js';
import { RecordRereader, resourceOf } from './readable-records.js';
import { MAX_DEPTH } from './texts.js';

// `on_error: collect` puts each failed element into the loop's result, which a reactor often returns
// whole. An element that the system has read is shown to a caller only as far as they may read it.

/**
 * What the system had to do with a value. `records` is what it read with a step, so that any part of it
 * may be hidden from the caller. `code` is what code gave as the system, of which only whole records are.
 */
export type SystemSource = 'records' | 'code';

/** The loops of a workflow that collect failures, each with what the system had to do with its elements. */
type CollectingLoops = ReadonlyMap<Step, SystemSource | undefined>;

const READS_RECORDS = ['action', 'stream', 'aggregate'];

function strongest(sources: Iterable<SystemSource | undefined>): SystemSource | undefined {
  const all = new Set(sources);
  return all.has('records') ? 'records' : all.has('code') ? 'code' : undefined;
}

/** Follows the results of system steps, through the expressions that read them, into the lists of loops. */
export function collectingLoops(workflow: Workflow, startedBySystem: boolean): CollectingLoops {
  const loops = new Map<Step, SystemSource | undefined>();
  type SourceOf = (root: string, name: string) => SystemSource | undefined;

  function visit(block: StepBlock, system: boolean, outer: SourceOf, trail: readonly Workflow[]) {
    const results = new Map<string, SystemSource | undefined>();
    const sourceOf: SourceOf = (root, name) =>
      root === 'result' && results.has(name) ? results.get(name) : outer(root, name);
    const read = (formulas: Iterable<StepBlock['returns']>) =>
      strongest(
        [...formulas]
          .flatMap(({ expr }) => variablesIn(expr))
          .map(({ root, path: [name = ''] }) => sourceOf(root, name)),
      );
    for (const step of block.steps.values()) {
      const { kind, composes, written } = step;
      const asSystem = system || step.system;
      const given = read(step.formulas.values());
      const inside: SourceOf = (root, name) =>
        root === 'element' && name === step.name ? given : sourceOf(root, name);
      const inner = step.blocks.map((each) => visit(each, asSystem, inside, trail));
      if (composes && !trail.includes(composes)) {
        const passed: SourceOf = (root) => (root === 'input' ? given : undefined);
        inner.push(visit(composes.body, asSystem || composes.system, passed, [...trail, composes]));
      }
      // A step that reads as the caller gives what they may read, wherever its id came from.
      if (READS_RECORDS.includes(kind)) results.set(step.name, asSystem ? 'records' : undefined);
      else
        results.set(
          step.name,
          strongest([given, ...inner, kind === 'run' && asSystem ? 'code' : undefined]),
        );
      if (written.on_error === 'collect') loops.set(step, strongest([given, loops.get(step)]));
    }
    return read([block.returns]);
  }

  visit(workflow.body, startedBySystem || workflow.system, () => undefined, [workflow]);
  return loops;
}

/** Tracks where the failed elements in one run's result came from. */
export class FailedElementOrigins {
  readonly #loops: CollectingLoops;
  /**
   * What the system had to do with the failed elements. It is undefined if no loop collects what
   * the system read.
   */
  readonly source: SystemSource | undefined;
  /** The failed elements of the other loops, which are the caller's own, as JSON text. */
  readonly #own = new Set<string>();

  constructor(workflow: Workflow, startedBySystem: boolean) {
    const known = loopsByWorkflow.get(workflow) ?? new Map<boolean, CollectingLoops>();
    loopsByWorkflow.set(workflow, known);
    this.#loops = known.get(startedBySystem) ?? collectingLoops(workflow, startedBySystem);
    known.set(startedBySystem, this.#loops);
    this.source = strongest(this.#loops.values());
  }

  addResult(step: Step, value: Json): void {
    if (this.source === undefined || !this.#loops.has(step) || this.#loops.get(step)) return;
    mapFailedElements(value, (element) => (this.#own.add(JSON.stringify(element)), element));
  }

  isOwn(element: Json): boolean {
    return this.#own.size > 0 && this.#own.has(JSON.stringify(element));
  }
}

const loopsByWorkflow = new WeakMap<Workflow, Map<boolean, CollectingLoops>>();

/** Replaces the `element` of each failure in a tally or a list of outcomes. */
export function mapFailedElements(value: Json, map: (element: Json) => Json, depth = 0): Json {
  if (depth > MAX_DEPTH) return value;
  if (isList(value)) return value.map((item) => mapFailedElements(item, map, depth + 1));
  if (!isObject(value) || !isPlainObject(value)) return value;
  const isFailure = value.ok === false || ('index' in value && 'code' in value);
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [
      key,
      isFailure && key === 'element' ? map(item) : mapFailedElements(item, map, depth + 1),
    ]),
  );
}

/**
 * Reads each failed record again in that session, and keeps only what it gives. A record that it does
 * not find is null, and so is anything else that came of the system's reading.
 */
export async function withReadableElements(
  result: Json,
  source: SystemSource,
  model: Model,
  session: Session,
  isOwn: (element: Json) => boolean = () => false,
): Promise<Json> {
  // An element of a loop with `chunk` is a list of records.
  const mapRecords = (map: (record: JsonObject, resource: Resource) => Json): Json => {
    const one = (item: Json): Json => {
      if (isList(item)) return item.map(one);
      const resource = isObject(item) ? resourceOf(model, item) : undefined;
      if (isObject(item) && resource) return map(item, resource);
      return source === 'code' ? item : null;
    };
    return mapFailedElements(result, (element) => (isOwn(element) ? element : one(element)));
  };

  const reread = new RecordRereader(session);
  mapRecords((record, resource) => (reread.want(resource, record), null));
  await reread.readAll();
  return mapRecords((record, resource) => {
    const shown = reread.shown(resource, record);
    return shown
      ? Object.fromEntries(Object.entries(shown).filter(([key]) => key in record))
      : null;
  });
}
