import * as sites from './scope.js';
import { checkCondition } from '../../expression/check.js';
import { evaluate } from '../../expression/evaluate.js';
import type { Variable } from '../../expression/tree.js';
import type { Path } from '../../model/manifest.js';
import type { StepBlock, Formula, StepCode, Workflow } from '../../model/reactor.js';
import type { Resource } from '../../model/resource.js';
import { shapeOf } from '../../model/shape.js';
import type { ElementOption, StepSource } from '../../model/step.js';
import { declareType } from '../../values/declare.js';
import { isObject, type Json, type JsonObject } from '../../values/json.js';
import type { ValueType } from '../../values/type.js';
import { checkBlock } from './block.js';
import { toReadOptions } from './formula.js';
import {
  withLocation,
  StepMistake,
  valueAt,
  scopeAt,
  withElement,
  type CompileScope,
  type CompileUnit,
} from './scope.js';

/**
 * Gives a kind of step access to one step's manifest, and records the formulas and blocks that it
 * checks.
 */
export class ManifestStepSource implements StepSource {
  readonly blocks: StepBlock[] = [];
  readonly formulas = new Map<string, Formula>();
  composes: Workflow | undefined;

  constructor(
    readonly scope: CompileScope,
    readonly name: string,
    private readonly written: JsonObject,
  ) {}

  get resources(): ReadonlyMap<string, Resource> {
    return this.scope.unit.model.resources;
  }

  get(...path: Path): Json | undefined {
    return valueAt(this.written, path);
  }

  value(path: Path, options?: ElementOption): Formula {
    return this.#register(path, sites.valueFormula(this.#at(path, options), this.get(...path)));
  }

  condition(path: Path, options?: ElementOption): Formula {
    return this.#register(path, sites.conditionFormula(this.#at(path, options), this.get(...path)));
  }

  filter(path: Path, resource: Resource): Formula {
    const written = this.get(...path) ?? true;
    const text = typeof written === 'string' ? written : JSON.stringify(written);
    const record = shapeOf(resource, { callerFilter: true, sqlOnly: true });
    const formula = sites.formulaAt(this.#at(path), (environment) =>
      toReadOptions(checkCondition(text, { ...environment, record, runsIn: 'sql' })),
    );
    return this.#register(path, formula);
  }

  constant(path: Path): Json {
    const reads: Variable[] = [];
    const { volatile, expr } = sites.valueFormula({ ...this.#at(path), reads }, this.get(...path));
    if (reads.length > 0 || volatile.length > 0) {
      this.error(path, 'this is fixed at load, so it can use env() but nothing of a run');
    }
    return evaluate(expr, { variables: {}, roles: [], now: () => '' });
  }

  valueType(path: Path): ValueType {
    const { types } = this.scope.unit.model.stepLanguage;
    return withLocation(this.#at(path).path, () => declareType(this.#object(path), types));
  }

  code(path: Path): StepCode {
    const reference = this.get(...path);
    if (typeof reference !== 'string') return this.error(path, 'expected a reference to code');
    return sites.codeAt(this.#at(path), reference, this.get('options'));
  }

  block(
    path: Path,
    options?: ElementOption & { label?: string; transaction?: boolean },
  ): StepBlock {
    const holder = this.#object(path);
    if ((holder.steps ?? holder.return) === undefined) this.error(path, 'this needs "steps"');
    const inTransaction = this.scope.inTransaction === true || options?.transaction === true;
    const scope = { ...this.#at(path, options), inTransaction };
    const block = { ...checkBlock(scope, holder), label: options?.label };
    this.blocks.push(block);
    return block;
  }

  reactor(path: Path): Workflow {
    const { unit } = this.scope;
    const name = this.get(...path);
    const workflow = unit.compose(typeof name === 'string' ? name : '', this.#at(path).path);
    for (const each of [workflow, ...workflow.composed.values()])
      unit.composed.set(each.name, each);
    if (workflow.unfitForTransactions !== undefined) {
      this.outsideTransactions(`${workflow.name}, with its step ${workflow.unfitForTransactions},`);
    }
    return (this.composes = workflow);
  }

  outsideTransactions(what = 'this kind of step'): void {
    const { unit, inTransaction, reads } = this.scope;
    if (reads === undefined) unit.unfitForTransactions ??= this.name;
    if (!inTransaction) return;
    const hint = 'move it before or after the transaction';
    this.error([], `${what} would hold a transaction open while it waits`, hint);
  }

  error(path: Path, message: string, hint?: string): never {
    throw new StepMistake([...this.scope.path, ...path], message, hint);
  }

  #register(path: Path, formula: Formula): Formula {
    this.formulas.set(path.join('/'), formula);
    return formula;
  }

  #at(path: Path, options?: ElementOption): CompileScope {
    const scope = withElement(scopeAt(this.scope, ...path), this.name, options?.element);
    return options?.variables
      ? { ...scope, variables: { ...scope.variables, ...options.variables } }
      : scope;
  }

  #object(path: Path): JsonObject {
    const value = this.get(...path);
    return isObject(value) ? value : {};
  }
}

/** Returns the unit that a step is compiled in. The built-in kinds of step record more in it than the public interface lets them. */
export function unitOf(source: StepSource): CompileUnit {
  if (source instanceof ManifestStepSource) return source.scope.unit;
  throw new TypeError('A built-in step must be given the source that the compiler made.');
}

/** Says that the step uses something that the first release lacks, so that its workers leave the run alone. */
export function requireNewerFormat(source: StepSource): void {
  unitOf(source).needsNewerFormat = true;
}
