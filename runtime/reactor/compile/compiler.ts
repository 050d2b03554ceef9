import { hintAmong } from '../../errors/suggest.js';
import { checkValue } from '../../expression/check.js';
import type { Path } from '../../model/manifest.js';
import type { ReactorInput, Workflow, WrittenWorkflow } from '../../model/reactor.js';
import { declareType } from '../../values/declare.js';
import type { JsonObject } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { checkBlock } from './block.js';
import { locating, StepMistake } from './mistake.js';
import { codeAt, environmentAt, inside, type Site, type Surroundings, type Unit } from './site.js';
import { checkTransform, durationOf, typeOfTransform, type WrittenTransform } from './step.js';

/** The keys of a reactor that a run keeps, once they have passed the schema. */
interface WorkflowKeys {
  readonly inputs?: Readonly<Record<string, JsonObject>>;
  readonly as?: 'system';
  readonly max_concurrency?: number;
  readonly timeout?: string;
  readonly middleware?: readonly string[];
}

/** The keys of a reactor's manifest that are stored with a run. */
export const WORKFLOW_KEYS = [
  ...['inputs', 'as', 'max_concurrency', 'timeout', 'middleware'],
  ...['steps', 'return'],
];

export interface Compiled {
  readonly workflow: Workflow;
  readonly unit: Unit;
}

/**
 * Checks a set of reactors, which may compose each other, against a model. Each reactor is compiled
 * once.
 */
export class Compiler {
  readonly #compiled = new Map<string, Compiled>();
  readonly #open = new Set<string>();

  constructor(
    private readonly model: Surroundings,
    private readonly written: ReadonlyMap<string, WrittenWorkflow>,
  ) {}

  /** Compiles one reactor. `path` is where its name stands in the reactor that composes it. */
  compile(name: string, path: Path = []): Compiled {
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
    if (this.#open.has(name)) {
      const names = [...this.#open, name].slice([...this.#open].indexOf(name));
      const hint = 'to do something again and again, use repeat';
      throw new StepMistake(path, `a reactor cannot compose itself: ${names.join(' → ')}`, hint);
    }
    this.#open.add(name);
    const unit = this.#unit(name, written);
    const compiled = { workflow: checkWorkflow(unit), unit };
    this.#open.delete(name);
    this.#compiled.set(name, compiled);
    return compiled;
  }

  #unit(name: string, written: WrittenWorkflow): Unit {
    return {
      ...{ name, written, model: this.model, added: false, mistakes: [], doubts: [], code: [] },
      ...{ undos: new Map(), signals: new Set(), composed: new Map() },
      compose: (other, path) => this.compile(other, path).workflow,
    };
  }
}

function checkWorkflow(unit: Unit): Workflow {
  const { name, written, undos, signals, composed } = unit;
  const keys: WorkflowKeys = written.manifest;
  const top: Site = { unit, path: [], variables: {}, system: keys.as === 'system' };
  const inputs = checkInputs(top, keys.inputs ?? {});
  const complete = inputs.size === Object.keys(keys.inputs ?? {}).length;
  const input: Type = complete ? inputType({ inputs }) : { base: 'unknown' };
  const body = checkBlock({ ...top, variables: { input } }, written.manifest, false);
  return {
    ...{ name, written, inputs, body, undos, signals, composed },
    system: keys.as === 'system',
    maxConcurrency: keys.max_concurrency,
    timeout: durationOf(keys.timeout),
    middleware: (keys.middleware ?? []).map((each, at) =>
      codeAt(inside(top, 'middleware', at), each),
    ),
    unfitForTransactions: unit.unfitForTransactions,
  };
}

/** The type of `input` as steps and policies see it, which is after the transforms. */
export function inputType({ inputs }: Pick<Workflow, 'inputs'>): Type {
  const types = [...inputs].map(
    ([name, { type, transform }]) => [name, transform ? typeOfTransform(transform) : type] as const,
  );
  return { base: 'object', fields: new Map(types) };
}

function checkInputs(top: Site, written: Readonly<Record<string, JsonObject>>) {
  const inputs = new Map<string, ReactorInput>();
  for (const [name, declaration] of Object.entries(written)) {
    try {
      inputs.set(name, checkInput(inside(top, 'inputs', name), name, declaration));
    } catch (error) {
      if (!(error instanceof StepMistake)) throw error;
      top.unit.mistakes.push(error);
    }
  }
  return inputs;
}

function checkInput(site: Site, name: string, declaration: JsonObject): ReactorInput {
  const { types } = site.unit.model.stepLanguage;
  const type = locating(site.path, () => declareType(declaration, types));
  const transform = checkTransform(
    site,
    declaration.transform as WrittenTransform | undefined,
    type,
  );
  const input = { name, type, transform, description: type.description };
  const written = declaration.default;
  if (written === undefined) return input;

  const path = [...site.path, 'default'];
  const fallback = locating(path, () => checkValue(written, environmentAt(site), type));
  const cast = fallback.kind === 'literal' ? type.cast(fallback.value) : undefined;
  if (cast?.ok === false) throw new StepMistake(path, `the default ${cast.problems[0]?.message}`);
  return { ...input, default: fallback };
}
