import { hintAmong } from '../../errors/suggest.js';
import { checkValue } from '../../expression/check.js';
import type { Path } from '../../model/manifest.js';
import type { ReactorInput, Workflow, WorkflowSource } from '../../model/reactor.js';
import { declareType } from '../../values/declare.js';
import type { JsonObject } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { checkBlock } from './block.js';
import {
  withLocation,
  StepMistake,
  codeAt,
  environmentAt,
  scopeAt,
  type CompileScope,
  type CompileModel,
  type CompileUnit,
} from './scope.js';
import { checkShow } from './show.js';
import { checkTransform, typeOfTransform, type WrittenTransform } from './step.js';
import { checkTimeout } from './timeout.js';

/** The keys of a reactor that a run keeps, once they have passed the schema. */
interface WorkflowKeys {
  readonly inputs?: Readonly<Record<string, JsonObject>>;
  readonly as?: 'system';
  readonly max_concurrency?: number;
  readonly timeout?: string;
  readonly middleware?: readonly string[];
  readonly on_failure?: 'undo' | 'halt';
}

/** The keys of a reactor's manifest that are stored with a run. */
export const WORKFLOW_KEYS = [
  ...['inputs', 'as', 'max_concurrency', 'timeout', 'middleware'],
  ...['steps', 'return', 'show', 'on_failure'],
];

/** Matches a duration of several parts, which the first release would take for none. */
const COMPOUND_DURATION = /["'/](\d+(\.\d+)?(ms|s|m|h|d)){2,}["']/;

export interface CompiledWorkflow {
  readonly workflow: Workflow;
  readonly unit: CompileUnit;
}

/**
 * Checks a set of reactors, which may compose each other, against a model. Each reactor is compiled
 * once.
 */
export class WorkflowCompiler {
  readonly #compiled = new Map<string, CompiledWorkflow>();
  readonly #compiling = new Set<string>();

  constructor(
    private readonly model: CompileModel,
    private readonly written: ReadonlyMap<string, WorkflowSource>,
  ) {}

  /** Compiles one reactor. `path` is where its name stands in the reactor that composes it. */
  compile(name: string, path: Path = []): CompiledWorkflow {
    const known = this.#compiled.get(name);
    if (known !== undefined) return known;
    const written = this.written.get(name);
    if (written === undefined) {
      throw new StepMistake(
        path,
        `there is no reactor "${name}"`,
        hintAmong(name, this.written.keys()),
      );
    }
    if (this.#compiling.has(name)) {
      const names = [...this.#compiling, name].slice([...this.#compiling].indexOf(name));
      const hint = 'to do something again and again, use repeat';
      throw new StepMistake(path, `a reactor cannot compose itself: ${names.join(' → ')}`, hint);
    }
    this.#compiling.add(name);
    const unit = this.#unit(name, written);
    const compiled = { workflow: checkWorkflow(unit), unit };
    this.#compiling.delete(name);
    this.#compiled.set(name, compiled);
    return compiled;
  }

  /**
   * Compiles steps that belong to no reactor, such as a route's, for `RunEngine.runSteps`. Their
   * expressions can also read `variables`.
   */
  compileSteps(
    name: string,
    written: WorkflowSource,
    variables: CompileScope['variables'],
  ): CompiledWorkflow {
    const unit = this.#unit(name, written);
    const workflow = checkWorkflow(unit, variables);
    if ([workflow, ...workflow.composed.values()].some(({ signals }) => signals.size > 0)) {
      const message = 'these steps are not stored, so no signal could reach an await';
      unit.mistakes.push(new StepMistake(['steps'], message, 'start a reactor that awaits it'));
    }
    return { workflow, unit };
  }

  #unit(name: string, written: WorkflowSource): CompileUnit {
    return {
      ...{ name, written, model: this.model, added: false, mistakes: [], warnings: [], code: [] },
      ...{ undos: new Map(), signals: new Set(), composed: new Map() },
      ...{
        signalRules: [],
        envValues: new Set(),
        envSteps: new Set(),
        envReads: 0,
        needsNewerFormat: false,
      },
      compose: (other, path) => this.compile(other, path).workflow,
    };
  }
}

function checkWorkflow(unit: CompileUnit, variables: CompileScope['variables'] = {}): Workflow {
  const { name, written, undos, signals, composed } = unit;
  const keys: WorkflowKeys = written.manifest;
  const top: CompileScope = { unit, path: [], variables: {}, system: keys.as === 'system' };
  const inputs = checkInputs(top, keys.inputs ?? {});
  const complete = inputs.size === Object.keys(keys.inputs ?? {}).length;
  const input: Type = complete ? inputType({ inputs }) : { base: 'unknown' };
  const scope = { ...top, variables: { ...variables, input } };
  const body = checkBlock(scope, written.manifest, false);
  const show = checkShow(scope, written.manifest, body);
  const timeout = checkOwnTimeout(scope, keys.timeout);
  const haltsOnFailure = keys.on_failure === 'halt';
  return {
    ...{ name, written, inputs, body, undos, signals, composed },
    system: keys.as === 'system',
    maxConcurrency: keys.max_concurrency,
    timeout,
    middleware: (keys.middleware ?? []).map((each, at) =>
      codeAt(scopeAt(top, 'middleware', at), each),
    ),
    unfitForTransactions: unit.unfitForTransactions,
    show,
    haltsOnFailure,
    signalRules: unit.signalRules,
    envValues: unit.envValues,
    needsNewerFormat:
      unit.needsNewerFormat ||
      haltsOnFailure ||
      COMPOUND_DURATION.test(JSON.stringify(written.manifest)),
  };
}

function checkOwnTimeout(scope: CompileScope, written: string | undefined): Workflow['timeout'] {
  try {
    return checkTimeout(scope, written);
  } catch (error) {
    if (!(error instanceof StepMistake)) throw error;
    scope.unit.mistakes.push(error);
    return undefined;
  }
}

/** The type of `input` as steps and policies see it, which is after the transforms. */
export function inputType({ inputs }: Pick<Workflow, 'inputs'>): Type {
  const types = [...inputs].map(
    ([name, { type, transform }]) => [name, transform ? typeOfTransform(transform) : type] as const,
  );
  return { base: 'object', fields: new Map(types) };
}

function checkInputs(top: CompileScope, written: Readonly<Record<string, JsonObject>>) {
  const inputs = new Map<string, ReactorInput>();
  for (const [name, declaration] of Object.entries(written)) {
    try {
      inputs.set(name, checkInput(scopeAt(top, 'inputs', name), name, declaration));
    } catch (error) {
      if (!(error instanceof StepMistake)) throw error;
      top.unit.mistakes.push(error);
    }
  }
  return inputs;
}

function checkInput(scope: CompileScope, name: string, declaration: JsonObject): ReactorInput {
  const { types } = scope.unit.model.stepLanguage;
  const type = withLocation(scope.path, () => declareType(declaration, types));
  const transform = checkTransform(
    scope,
    declaration.transform as WrittenTransform | undefined,
    type,
  );
  const input = { name, type, transform, description: type.description };
  const written = declaration.default;
  if (written === undefined) return input;

  const path = [...scope.path, 'default'];
  const fallback = withLocation(path, () => checkValue(written, environmentAt(scope), type));
  const cast = fallback.kind === 'literal' ? type.cast(fallback.value) : undefined;
  if (cast?.ok === false) throw new StepMistake(path, `the default ${cast.problems[0]?.message}`);
  return { ...input, default: fallback };
}
