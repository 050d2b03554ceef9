import { checkCondition, checkValue } from '../../expression/check.js';
import { type Environment, ExpressionError } from '../../expression/environment.js';
import { findMissingEqualsSigns } from '../../expression/missing-sign.js';
import type { Expr, Variable } from '../../expression/tree.js';
import { UNKNOWN, UUID } from '../../expression/types.js';
import { rewrite, someNode } from '../../expression/walk.js';
import type { Path } from '../../model/manifest.js';
import type { Model } from '../../model/model.js';
import type {
  Formula,
  SignalRule,
  Step,
  StepCode,
  Workflow,
  WorkflowSource,
} from '../../model/reactor.js';
import { callerVariables, objectTypeOf } from '../../model/shape.js';
import { TypeDeclarationError } from '../../values/declare.js';
import { type Json, isList, isObject, own } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { readsIn, toFormula, variablesIn } from './formula.js';
import { isFromEnv, maskOf } from './mask.js';
import { senderKey, VisibleSenders, type VisibleResults } from './visible-results.js';

/** The parts of the model that compiling a reactor reads. */
export type CompileModel = Pick<Model, 'app' | 'resources' | 'functions' | 'stepLanguage'>;

/** Something that loads, but is most likely a mistake. */
export interface CompileWarning {
  readonly path: Path;
  readonly code: string;
  readonly message: string;
  readonly hint: string;
}

/** One reactor while it is compiled, and what has been found in it. */
export interface CompileUnit {
  readonly name: string;
  readonly written: WorkflowSource;
  readonly model: CompileModel;
  /** Whether these steps were added at run time. */
  readonly added: boolean;
  readonly mistakes: StepMistake[];
  readonly warnings: CompileWarning[];
  readonly code: StepCode[];
  readonly undos: Map<string, Step>;
  readonly signals: Set<string>;
  readonly composed: Map<string, Workflow>;
  readonly signalRules: SignalRule[];
  readonly envValues: Set<string>;
  /** The names of the steps whose results are made of values from `env()`. */
  readonly envSteps: Set<string>;
  /** How many of the formulas so far read such a value. */
  envReads: number;
  needsNewerFormat: boolean;
  unfitForTransactions?: string;
  compose(name: string, path: Path): Workflow;
}

/** A place in a reactor's manifest, and what expressions can see from there. */
export interface CompileScope {
  readonly unit: CompileUnit;
  readonly path: Path;
  readonly visible?: VisibleResults;
  /** The types of `input`, `element`, `error` and `value`. */
  readonly variables: Readonly<Record<string, Type>>;
  readonly inTransaction?: boolean;
  readonly system?: boolean;
  /** Whether the place is inside an undo or a compensation. */
  readonly inCleanup?: boolean;
  /** Inside an undo, this collects the variables that the undo reads. */
  readonly reads?: Variable[];
  /** This collects the variables that the innermost step reads. */
  readonly mentions?: Variable[];
}

const RUN_TYPE: Type = { base: 'object', fields: new Map([['id', UUID]]) };

export function scopeAt(scope: CompileScope, ...keys: Path): CompileScope {
  return { ...scope, path: [...scope.path, ...keys] };
}

export function withVariable(scope: CompileScope, name: string, type: Type): CompileScope {
  return { ...scope, variables: { ...scope.variables, [name]: type } };
}

/** Adds `element.NAME` to the variables of a scope. */
export function withElement(
  scope: CompileScope,
  name: string,
  type: Type | undefined,
): CompileScope {
  const outer = scope.variables.element;
  if (type === undefined || outer === UNKNOWN) return scope;
  const fields = new Map(outer?.fields).set(name, type);
  return withVariable(scope, 'element', { base: 'object', fields });
}

export function environmentAt({ unit: { model }, visible, variables }: CompileScope): Environment {
  const ofRun = visible && {
    run: RUN_TYPE,
    result: { base: 'object', fields: visible } satisfies Type,
    sender: {
      base: 'object',
      fields: new VisibleSenders(visible, objectTypeOf(model.app.actor)),
    } satisfies Type,
  };
  return {
    variables: { ...callerVariables(model.app), ...ofRun, ...variables },
    functions: model.functions,
    runsIn: 'memory',
    readEnv: (name) => process.env[name],
  };
}

/** Checks an expression at that place, and records which variables it reads. */
export function formulaAt(scope: CompileScope, check: (environment: Environment) => Expr): Formula {
  return withLocation(scope.path, () => {
    const { unit } = scope;
    const expr = rewrite(check(environmentAt(scope)), (node) => noteNode(unit, node));
    if (someNode(expr, (node) => isFromEnv(node, unit.envSteps))) unit.envReads++;
    scope.reads?.push(...readsIn(expr));
    scope.mentions?.push(...variablesIn(expr));
    const id = scope.path.slice(scope.path.lastIndexOf('steps') + 1).join('/');
    return { ...toFormula(id, expr), mask: maskOf(expr, unit.envSteps) };
  });
}

/** Records what the unit must know of a node. `sender.STEP` is replaced by the result under which it is kept. */
function noteNode(unit: CompileUnit, node: Expr): Expr | undefined {
  if (node.kind === 'literal' && node.env !== undefined && typeof node.value === 'string')
    unit.envValues.add(node.value);
  if (node.kind !== 'variable') return undefined;
  const [name, ...rest] = node.path;
  if (node.root === 'error' && (name === 'name' || name === 'cause')) unit.needsNewerFormat = true;
  if (node.root !== 'sender') return undefined;
  if (name === undefined) throw new ExpressionError('say whose sender, as in sender.STEP');
  unit.needsNewerFormat = true;
  return { ...node, root: 'result', path: [senderKey(name), ...rest] };
}

export function valueFormula(scope: CompileScope, written: Json | undefined): Formula {
  return formulaAt(scope, (environment) => {
    const expr = checkValue(written ?? null, environment);
    for (const found of findMissingEqualsSigns(written ?? null, environment, scope.path)) {
      scope.unit.warnings.push({ code: 'missing_sign', ...found });
    }
    return expr;
  });
}

export function conditionFormula(scope: CompileScope, written: Json | undefined): Formula {
  const text = typeof written === 'string' ? written : JSON.stringify(written);
  return formulaAt(scope, (environment) => checkCondition(text, environment));
}

/** Records a reference to code, so that it is resolved when the app loads. */
export function codeAt(
  { unit, path }: CompileScope,
  reference: string,
  options: Json = null,
): StepCode {
  const code = { reference, file: unit.written.file, path, options };
  unit.code.push(code);
  return code;
}

/** A mistake in a reactor. Its path starts at the top of the manifest. */
export class StepMistake extends Error {
  constructor(
    readonly path: Path,
    message: string,
    readonly hint?: string,
    /** The part of an expression's text that is at fault. */
    readonly span?: { readonly start: number; readonly end: number },
  ) {
    super(message);
  }
}

/** Runs `check`, and turns an error in an expression or a type into a mistake at `path`. */
export function withLocation<T>(path: Path, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (error instanceof TypeDeclarationError) {
      throw new StepMistake([...path, ...error.path], error.message, error.hint);
    }
    if (!(error instanceof ExpressionError)) throw error;
    const { start, end = start, hint, path: inner = [] } = error.details;
    const span = start === undefined || end === undefined ? undefined : { start, end };
    throw new StepMistake([...path, ...inner], error.message, hint, span);
  }
}

export function valueAt(value: Json | undefined, path: Path): Json | undefined {
  return path.reduce<Json | undefined>((found, key) => {
    if (isList(found)) return found[Number(key)];
    return isObject(found) ? own(found, String(key)) : undefined;
  }, value);
}
