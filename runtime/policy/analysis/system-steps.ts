import type { Diagnostic } from '../../errors/diagnostic.js';
import { and, not } from '../../expression/build.js';
import type { Expr, Variable } from '../../expression/tree.js';
import type { Model } from '../../model/model.js';
import type { StepBlock, Formula, Reactor, Step, Workflow } from '../../model/reactor.js';
import { accessByAction, accessByLookup } from '../access-path.js';
import { accessRulesFor } from '../access-rules.js';
import type { Solver } from '../solver.js';
import type { AppAnalysis, ResourceAction } from './app-analysis.js';
import { assumeAgainstCaller } from './callers.js';
import { nodesIn, solverFor, warning, type PolicyOwner } from './policy-owner.js';
import { requestFor } from './requests.js';
import { isActor } from './dependencies.js';

/** A step with its position in a run, which may be inside other steps and composed reactors. */
interface PlacedStep {
  readonly step: Step;
  readonly block: StepBlock;
  readonly outer?: PlacedStep;
  readonly system: boolean;
  /** Returns the inputs of the run that one of the step's formulas is computed from. */
  readonly inputsOf: (formula: Formula | undefined) => string[];
}

/** Gives the inputs of the run that a variable holds. */
type InputsIn = (variable: Variable) => string[];

/**
 * Warns of steps in a route or an exposed reactor that run as the system on a record which the caller names.
 */
export function systemStepsOnInput(
  owner: PolicyOwner,
  model: Model,
  app: AppAnalysis,
): Diagnostic[] {
  const route = owner.kind === 'route' ? model.routes.get(owner.name) : undefined;
  const declared = owner.kind === 'reactor' ? model.reactors.get(owner.name) : undefined;
  const reactor = route ? { ...route.workflow, position: route.position } : declared;
  const entries = declared ? entryPointsOf(declared, owner, app) : [];
  // A signed body comes from a trusted sender, who may name any record.
  if (route && !route.signature)
    entries.push({ request: `${route.method} ${route.path}`, allowed: route.allowed });
  if (reactor === undefined || entries.length === 0) return [];
  const inputsIn: InputsIn = ({ root, path }) => {
    if (root === 'request') return [[root, ...path].join('.')];
    return root === 'input' ? path.slice(0, 1) : [];
  };
  const steps = [...stepsOf(reactor.body, undefined, reactor.system, inputsIn, [reactor])];
  const checks = new InputChecks(steps, model);
  return steps.flatMap((placed) => {
    const { step, system, inputsOf } = placed;
    const target = targetOf(step, model);
    if (!system || target === undefined || narrowsToActor(step)) return [];
    const input = inputsOf(keyOf(step)).find(
      (name) => !isSecret(reactor, name) && !checks.covers(placed, target, name),
    );
    if (input === undefined) return [];
    const isInput = (node: Expr) =>
      node.kind === 'variable' && ['input', 'arg'].includes(node.root) && node.path[0] === input;
    const solver = solverFor(target.resource.policies);
    const entry = entries.find(({ allowed }) => {
      const starts = assumeAgainstCaller(allowed, (atom) => nodesIn(atom).some(isInput));
      return gainsAccess(starts, target, app, solver);
    });
    if (entry === undefined) return [];
    return describe(
      owner,
      reactor,
      placed,
      target,
      `${entry.request} {"${input}": …}`,
      input,
      model,
    );
  });
}

/** A way to start a reactor over the network. */
interface EntryPoint {
  readonly request: string;
  readonly allowed: Expr;
}

/**
 * Returns the reactor's own route, and those of generic actions, whose policies then replace the
 * reactor's.
 */
function entryPointsOf(
  reactor: Reactor,
  { invocations }: PolicyOwner,
  app: AppAnalysis,
): EntryPoint[] {
  const starts = invocations.filter(({ name }) => name === 'start' && reactor.expose);
  const actions = app.actionsRunning(reactor.name).filter(({ action }) => action.expose);
  return [
    ...starts.map(({ allowed }) => ({ request: `POST /api/-/reactors/${reactor.name}`, allowed })),
    ...actions.map(({ resource, action }) => ({
      request: requestFor(resource, action),
      allowed: accessRulesFor(accessByAction(resource, action)).declared,
    })),
  ];
}

/** Yields every step, and tracks the flow of the inputs through `collect`, `map` and `compose`. */
function* stepsOf(
  block: StepBlock,
  outer: PlacedStep | undefined,
  system: boolean,
  outerInputs: InputsIn,
  composing: readonly Workflow[],
): Generator<PlacedStep> {
  const collected = new Map<string, string[]>();
  const inputsIn: InputsIn = (variable) =>
    (variable.root === 'result' ? collected.get(variable.path[0] ?? '') : undefined) ??
    outerInputs(variable);
  const inputsOfExpr = (expr: Expr | undefined) => [
    ...new Set(variablesOf(expr).flatMap(inputsIn)),
  ];
  const inputsOf = (formula: Formula | undefined) => inputsOfExpr(formula?.expr);
  for (const step of block.steps.values()) {
    const placed = { step, block, outer, system: system || step.system, inputsOf };
    collected.set(step.name, inputsOf(step.formulas.get('collect')));
    yield placed;
    const elements = inputsOf(step.formulas.get('map'));
    const inside: InputsIn = (variable) =>
      variable.root === 'element' && variable.path[0] === step.name ? elements : inputsIn(variable);
    for (const inner of step.blocks)
      yield* stepsOf(inner, placed, placed.system, inside, composing);
    const { composes } = step;
    if (composes === undefined || composing.includes(composes)) continue;
    const given = step.formulas.get('input')?.expr;
    const passed: InputsIn = ({ root, path: [name] }) => {
      if (root !== 'input') return [];
      const entries = given?.kind === 'object' ? new Map(given.entries) : undefined;
      return inputsOfExpr(entries ? entries.get(name ?? '') : given);
    };
    const asSystem = placed.system || composes.system;
    yield* stepsOf(composes.body, placed, asSystem, passed, [...composing, composes]);
  }
}

function variablesOf(expr: Expr | undefined): Variable[] {
  return expr ? nodesIn(expr).filter((node) => node.kind === 'variable') : [];
}

function targetOf({ kind, written }: Step, { resources }: Model): ResourceAction | undefined {
  if (kind !== 'action' || typeof written.action !== 'string') return undefined;
  const [resourceName = '', actionName = ''] = written.action.split('.');
  const resource = resources.get(resourceName);
  const action = resource?.actions.get(actionName);
  return resource && action && { resource, action };
}

function keyOf({ formulas }: Step): Formula | undefined {
  return formulas.get('id') ?? formulas.get('get_by');
}

/** Says whether the step finds only records that also refer to the caller. */
function narrowsToActor(step: Step): boolean {
  return [keyOf(step), step.formulas.get('filter')].some((formula) => readsActor(formula));
}

function readsActor(formula: Formula | undefined): boolean {
  return variablesOf(formula?.expr).some(isActor);
}

/**
 * Knowing a sensitive value, such as the token in a link, itself proves the right to that record.
 */
function isSecret({ inputs }: Workflow, name: string): boolean {
  return inputs.get(name)?.type.sensitive === true;
}

/** The steps that fail unless the caller has a right to what an input names. */
class InputChecks {
  readonly #byInput = new Map<string, PlacedStep[]>();
  /** The steps whose results a `fail` compares with the actor, with that `fail`. */
  readonly #judged = new Map<Step, PlacedStep>();

  constructor(
    steps: readonly PlacedStep[],
    private readonly model: Model,
  ) {
    for (const placed of steps) {
      const { step, block } = placed;
      if (step.kind !== 'fail' || !readsActor(step.when)) continue;
      for (const read of step.when?.results.flatMap((name) => block.steps.get(name) ?? []) ?? []) {
        this.#judged.set(read, placed);
      }
    }
    for (const placed of steps) {
      const { step, system, inputsOf } = placed;
      const isChecking = !system || narrowsToActor(step) || this.#judged.has(step);
      // With a fallback, a refusal does not stop the run.
      if (step.kind !== 'action' || !isChecking || step.fallback) continue;
      for (const name of inputsOf(keyOf(step))) {
        const checks = this.#byInput.get(name) ?? [];
        this.#byInput.set(name, checks);
        checks.push(placed);
      }
    }
  }

  /**
   * Says whether a check protects the step. A failed run gives no result, so any check is enough
   * for a read. A write has to wait for the check.
   */
  covers(placed: PlacedStep, { resource, action }: ResourceAction, input: string): boolean {
    return (this.#byInput.get(input) ?? []).some((check) => {
      const checked = targetOf(check.step, this.model)?.resource;
      const isRelated = resource.relationships.some(({ target }) => target === checked);
      if (checked !== resource && !isRelated) return false;
      return action.type === 'read' || waitsFor(placed, this.#judged.get(check.step) ?? check);
    });
  }
}

/**
 * Says whether the step, or one that encloses it, waits for the other step or for one that encloses
 * that.
 */
function waitsFor(placed: PlacedStep, other: PlacedStep): boolean {
  return withEnclosingSteps(placed).some(({ step, block }) => {
    const awaited = new Set(step.needs);
    for (const name of awaited) block.steps.get(name)?.needs.forEach((need) => awaited.add(need));
    return withEnclosingSteps(other).some(
      (each) => each.block === block && awaited.has(each.step.name),
    );
  });
}

function withEnclosingSteps(placed: PlacedStep | undefined): PlacedStep[] {
  return placed ? [placed, ...withEnclosingSteps(placed.outer)] : [];
}

/** Says whether a caller who may start the run could be refused that action in their own name. */
function gainsAccess(
  starts: Expr,
  { resource, action }: ResourceAction,
  app: AppAnalysis,
  solver: Solver,
): boolean {
  const found =
    'read' in action ? [accessRulesFor(accessByLookup(resource, [], action.read)).declared] : [];
  const direct = and([...found, accessRulesFor(accessByAction(resource, action)).declared]);
  return app.allowsOwnerRestrictedCaller(and([starts, not(direct)]), resource, solver);
}

function describe(
  owner: PolicyOwner,
  reactor: Workflow & Pick<Reactor, 'position'>,
  placed: PlacedStep,
  { resource, action }: ResourceAction,
  request: string,
  input: string,
  model: Model,
): Diagnostic {
  const { step } = placed;
  const own =
    withEnclosingSteps(placed).find((each) => each.step.reactor === reactor.name)?.step ?? step;
  const position = model.manifest(owner.kind, owner.name)?.locate(own.id.split('/'));
  const message =
    `the step ${step.name} runs ${resource.name}.${action.name} as the system on the record that the ` +
    `input ${input} names, and no step ${action.type === 'read' ? '' : 'before it '}checks that as ` +
    `the caller, so ${request} reaches any ${resource.name}`;
  const hint =
    `run it as the caller, without "as: system"; or read that ${resource.name} as the caller in an ` +
    'earlier step, and take the id from its result';
  return warning(position ?? reactor.position, 'system_step_on_input', message, hint);
}
