import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { Model } from '../../model/model.js';
import type { SignalRule, Step, Workflow, WorkflowSource } from '../../model/reactor.js';
import { isObject } from '../../values/json.js';
import type { UndoRecord } from '../journal/entry.js';
import type { RunStore, StoredRun } from '../journal/store.js';
import { modelWithNames, storedNamesOf, type StoredNames } from '../renames.js';
import { holdsSensitive } from '../secrets.js';
import { checkStoredUndo } from './added.js';
import { WorkflowCompiler } from './compiler.js';
import type { CompileUnit } from './scope.js';
import {
  fromStoredAccess,
  toStoredAccess,
  type RunPolicies,
  type StoredAccess,
} from './stored-policies.js';

/**
 * The version of a stored definition, and of the paths and entries that its runs put in the
 * journal. A definition that uses nothing of version 2 says 1, so that the first release can run it.
 */
const FORMAT = 2;
const OLD_PROGRAMS_KEPT = 50;

interface StoredDefinition {
  readonly format: number;
  readonly reactors: Readonly<Record<string, WorkflowSource>>;
  readonly names?: StoredNames;
  readonly access?: StoredAccess;
}

/** A reactor and those that it composes, as a run started with them, checked against one model. */
export class Program {
  /** The JSON text that a run stores under `hash`. */
  readonly text: string;
  readonly hash: string;
  readonly hasSensitiveInputs: boolean;
  readonly signals: ReadonlySet<string>;
  readonly signalRules: readonly SignalRule[];
  readonly envValues: readonly string[];
  #storedPolicies: [RunPolicies | undefined] | undefined;
  readonly #workflows: ReadonlyMap<string, Workflow>;

  constructor(
    private readonly model: Model,
    readonly workflow: Workflow,
    private readonly access?: StoredAccess,
  ) {
    this.#workflows = new Map([[workflow.name, workflow], ...workflow.composed]);
    const all = [...this.#workflows.values()];
    const reactors = Object.fromEntries(all.map(({ name, written }) => [name, written]));
    this.text = JSON.stringify({
      format: all.some(({ needsNewerFormat }) => needsNewerFormat) ? FORMAT : 1,
      reactors,
      names: storedNamesOf(model),
      access,
    } satisfies StoredDefinition);
    this.hash = createHash('sha256').update(this.text).digest('hex');
    this.hasSensitiveInputs = all.some(({ inputs }) =>
      [...inputs.values()].some((i) => holdsSensitive(i.type)),
    );
    this.signals = new Set(all.flatMap(({ signals }) => [...signals]));
    this.signalRules = all.flatMap(({ signalRules }) => signalRules);
    this.envValues = all.flatMap(({ envValues }) => [...envValues]);
  }

  /** The policies that the run started under, for a run whose reactor has been renamed or removed. */
  get storedPolicies(): RunPolicies | undefined {
    this.#storedPolicies ??= [
      this.access && fromStoredAccess(this.model, this.workflow, this.access),
    ];
    return this.#storedPolicies[0];
  }

  undoOf({ reactor, id, written, variables }: UndoRecord): Step {
    // Added steps may compose a reactor that the definition does not hold.
    const workflow = this.#workflows.get(reactor) ?? this.model.reactors.get(reactor);
    const known = written === undefined ? workflow?.undos.get(id) : undefined;
    if (known !== undefined) return known;
    const { unit } = compilerFor(this.model, JSON.parse(this.text) as StoredDefinition).compile(
      (workflow ?? this.workflow).name,
    );
    const results = isObject(variables.result) ? variables.result : {};
    const name = id.slice(id.lastIndexOf('/') + 1);
    const lost = { fail: 'The run no longer fits the app, and this undo with it.' };
    return checkStoredUndo(unit, name, isObject(written) ? written : lost, results);
  }
}

function compilerFor(model: Model, { reactors }: StoredDefinition): WorkflowCompiler {
  const current = [...model.reactors].map(([name, { written }]) => [name, written] as const);
  return new WorkflowCompiler(model, new Map([...current, ...Object.entries(reactors)]));
}

/** Checks the reactors of a stored definition as its runs would be under that model. */
export function checkStoredDefinition(model: Model, text: string): CompileUnit[] {
  const definition = JSON.parse(text) as StoredDefinition;
  const compiler = compilerFor(modelWithNames(definition.names, model), definition);
  return Object.keys(definition.reactors).map((name) => compiler.compile(name).unit);
}

/** Caches the programs of one model. A reload makes a new cache. */
export class ProgramCache {
  readonly #current = new WeakMap<Workflow, Program>();
  readonly #old = new LRUCache<string, Program>({ max: OLD_PROGRAMS_KEPT });

  constructor(readonly model: Model) {}

  current(reactor: Workflow): Program {
    let program = this.#current.get(reactor);
    if (program === undefined) {
      const declared = this.model.reactors.get(reactor.name);
      const access = declared?.body === reactor.body ? toStoredAccess(declared) : undefined;
      this.#current.set(reactor, (program = new Program(this.model, reactor, access)));
    }
    return program;
  }

  async forRun(run: StoredRun, store: RunStore): Promise<Program> {
    const reactor = this.model.reactors.get(run.reactor);
    const current = reactor && this.current(reactor);
    const known = current?.hash === run.definition ? current : this.#old.get(run.definition);
    if (known !== undefined) return known;

    const definition = JSON.parse(await store.definitionOf(run)) as StoredDefinition;
    if (definition.format > FORMAT) {
      const message = `The run ${run.id} was started by a newer Ashlar.`;
      throw new AshlarError({ code: 'unavailable', message, hint: 'upgrade this one' });
    }
    const model = modelWithNames(definition.names, this.model);
    const { workflow } = compilerFor(model, definition).compile(run.reactor);
    const program = new Program(model, workflow, definition.access);
    this.#old.set(run.definition, program);
    return program;
  }
}
