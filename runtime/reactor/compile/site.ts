import { checkCondition, checkValue } from '../../expression/check.js';
import type { Environment } from '../../expression/environment.js';
import { missingSigns } from '../../expression/missing-sign.js';
import type { Expr, Variable } from '../../expression/tree.js';
import { UNKNOWN, UUID } from '../../expression/types.js';
import { callerVariables } from '../../model/environment.js';
import type { Path } from '../../model/manifest.js';
import type { Model } from '../../model/model.js';
import type { Formula, Step, StepCode, Workflow, WrittenWorkflow } from '../../model/reactor.js';
import type { Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { readsIn, toFormula, variablesIn } from './formula.js';
import { locating, type StepMistake } from './mistake.js';
import type { Reach } from './reach.js';

/** The parts of the model that compiling a reactor reads. */
export type Surroundings = Pick<Model, 'app' | 'resources' | 'functions' | 'stepLanguage'>;

/** Something that loads, but is most likely a mistake. */
export interface Doubt {
  readonly path: Path;
  readonly code: string;
  readonly message: string;
  readonly hint: string;
}

/** One reactor while it is compiled, and what has been found in it. */
export interface Unit {
  readonly name: string;
  readonly written: WrittenWorkflow;
  readonly model: Surroundings;
  /** Whether these steps were added at run time. */
  readonly added: boolean;
  readonly mistakes: StepMistake[];
  readonly doubts: Doubt[];
  readonly code: StepCode[];
  readonly undos: Map<string, Step>;
  readonly signals: Set<string>;
  readonly composed: Map<string, Workflow>;
  unfitForTransactions?: string;
  compose(name: string, path: Path): Workflow;
}

/** A place in a reactor's manifest, and what expressions can see from there. */
export interface Site {
  readonly unit: Unit;
  readonly path: Path;
  readonly reach?: Reach;
  /** The types of `input`, `element`, `error` and `value`. */
  readonly variables: Readonly<Record<string, Type>>;
  readonly inTransaction?: boolean;
  readonly system?: boolean;
  /** Whether the place is inside an undo or a compensation. */
  readonly cleaning?: boolean;
  /** Inside an undo, this collects the variables that the undo reads. */
  readonly reads?: Variable[];
  /** This collects the variables that the innermost step reads. */
  readonly mentions?: Variable[];
}

const RUN: Type = { base: 'object', fields: new Map([['id', UUID]]) };

export function inside(site: Site, ...keys: Path): Site {
  return { ...site, path: [...site.path, ...keys] };
}

export function withVariable(site: Site, name: string, type: Type): Site {
  return { ...site, variables: { ...site.variables, [name]: type } };
}

/** Adds `element.NAME` to the variables of a scope. */
export function withElement(site: Site, name: string, type: Type | undefined): Site {
  const outer = site.variables.element;
  if (type === undefined || outer === UNKNOWN) return site;
  const fields = new Map(outer?.fields).set(name, type);
  return withVariable(site, 'element', { base: 'object', fields });
}

export function environmentAt({ unit: { model }, reach, variables }: Site): Environment {
  const ofRun = reach && { run: RUN, result: { base: 'object', fields: reach } satisfies Type };
  return {
    variables: { ...callerVariables(model.app), ...ofRun, ...variables },
    functions: model.functions,
    runsIn: 'memory',
    readEnv: (name) => process.env[name],
  };
}

/** Checks an expression at that place, and records which variables it reads. */
export function formulaAt(site: Site, check: (environment: Environment) => Expr): Formula {
  return locating(site.path, () => {
    const expr = check(environmentAt(site));
    site.reads?.push(...readsIn(expr));
    site.mentions?.push(...variablesIn(expr));
    return toFormula(site.path.slice(site.path.lastIndexOf('steps') + 1).join('/'), expr);
  });
}

export function valueFormula(site: Site, written: Json | undefined): Formula {
  return formulaAt(site, (environment) => {
    const expr = checkValue(written ?? null, environment);
    for (const found of missingSigns(written ?? null, environment, site.path)) {
      site.unit.doubts.push({ code: 'missing_sign', ...found });
    }
    return expr;
  });
}

export function conditionFormula(site: Site, written: Json | undefined): Formula {
  const text = typeof written === 'string' ? written : JSON.stringify(written);
  return formulaAt(site, (environment) => checkCondition(text, environment));
}

/** Records a reference to code, so that it is resolved when the app loads. */
export function codeAt({ unit, path }: Site, reference: string, options: Json = null): StepCode {
  const code = { reference, file: unit.written.file, path, options };
  unit.code.push(code);
  return code;
}
