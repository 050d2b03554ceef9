import type { ErrorDetail } from '../../errors/ashlar-error.js';
import type { Action, Rule, SetChange, WriteAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { Input } from '../../model/session.js';
import { own, type Values } from '../../values/json.js';
import { bindingsForRecord, evaluateOnRecord } from '../access/evaluate.js';
import { PartialEvaluator } from '../access/partial-evaluator.js';
import { castArguments } from '../input.js';
import { extendBindings, type Scope } from '../scope.js';
import { tenantOf } from '../tenant.js';
import { analyzeAction } from '../write/analysis.js';
import { castEntry, inputNames } from '../write/cast.js';
import { hiddenFieldsOf, needsWrite, incrementVersion } from '../write/changes.js';
import { Changeset } from '../write/changeset.js';
import type { WriteContext } from '../write/context.js';
import { unknownsOfDanglingReferences, checkReferences } from '../write/references.js';

/** What can be known of a request without running the app's changes or hooks. */
export interface SimulatedRequest {
  readonly evaluator: PartialEvaluator;
  /**
   * The inputs that may still be given: all of them if there is no input, and otherwise the
   * required ones that it lacks.
   */
  readonly missing: ReadonlySet<string>;
  /** The attributes that name a record which the caller cannot see. */
  readonly dangling?: ReadonlySet<string>;
}

/** Simulates a request as far as its input and stored record allow, for `can` and `explain`. */
export async function simulateRequest(
  scope: Scope,
  resource: Resource,
  action: Action,
  input: Input | undefined,
  stored: Values | undefined,
): Promise<SimulatedRequest> {
  if (action.type !== 'read' && action.type !== 'generic') {
    return simulateWrite(scope, writeContextFor(scope, resource, action), input, stored);
  }
  const missing = new Set(input ? [] : action.arguments.keys());
  const arg = castArguments(scope, action, input, collectMissingInputs(input, missing));
  const bindings = extendBindings(scope, {
    ...(stored && bindingsForRecord(scope, stored)),
    request: { action: action.name, actionType: action.type },
    variables: { arg },
  });
  const unknowns = { inputs: missing, stored: action.type === 'read' && !stored };
  return { evaluator: new PartialEvaluator(scope, resource, bindings, unknowns), missing };
}

function writeContextFor(scope: Scope, resource: Resource, action: WriteAction): WriteContext {
  const bindings = extendBindings(scope, {
    request: { action: action.name, actionType: action.type },
  });
  const tenant = tenantOf(scope, resource);
  return {
    resource,
    action,
    analysis: analyzeAction(resource, action),
    bindings,
    tenant,
    via: undefined,
  };
}

/**
 * Collects missing inputs, which leave the answer open. Any other input error is thrown, as the
 * action would throw it.
 */
function collectMissingInputs(input: Input | undefined, missing: Set<string>) {
  return ({ code, field }: ErrorDetail): boolean => {
    if (code !== 'required' || field === undefined) return false;
    if (own(input ?? {}, field) !== undefined) return false;
    missing.add(field);
    return true;
  };
}

async function simulateWrite(
  scope: Scope,
  job: WriteContext,
  input: Input | undefined,
  stored: Values | undefined,
): Promise<SimulatedRequest> {
  const { resource, action, analysis } = job;
  const missing = new Set(input ? [] : inputNames(scope, job, { input: {} }));
  const entry = castEntry(
    scope,
    job,
    { input: input ?? {}, stored },
    collectMissingInputs(input, missing),
  );
  const hidden =
    stored && !scope.system ? await hiddenFieldsOf(scope, job, entry) : new Set<string>();
  const changeset = new Changeset(job, entry, hidden);
  const values = new Set([...missing].filter((name) => action.accept.has(name)));
  const unknowns = { inputs: missing, values, stored: action.type !== 'create' && !stored };
  const changeEvaluator = new PartialEvaluator(scope, resource, changeset.bindings, {
    ...unknowns,
    bareIsNew: true,
  });
  const simulation = {
    scope,
    changeset,
    evaluator: changeEvaluator,
    unknownAttributes: values,
    hasRecord: !unknowns.stored,
  };

  for (const rule of analysis.rules) await simulateRule(simulation, rule);
  if (action.type !== 'create') await simulateTouches(simulation);
  if (input && !scope.system) await checkReferences(scope, job, [changeset]);
  const { dangling, values: copied } = unknownsOfDanglingReferences(changeset);
  for (const name of copied) values.add(name);
  const { bindings } = changeset;
  const judged = stored ? { ...bindings, record: stored } : bindings;
  const bareIsNew = action.type === 'create';
  const evaluator = new PartialEvaluator(scope, resource, judged, {
    ...unknowns,
    dangling,
    bareIsNew,
  });
  return { evaluator, missing, dangling };
}

interface SimulatedWrite {
  readonly scope: Scope;
  readonly changeset: Changeset;
  readonly evaluator: PartialEvaluator;
  /** The attributes whose new value is not known. */
  readonly unknownAttributes: Set<string>;
  readonly hasRecord: boolean;
}

/**
 * Applies one change to the simulation. Code may set any attribute, and a managed `belongs_to` sets
 * its foreign key.
 */
async function simulateRule(simulation: SimulatedWrite, rule: Rule): Promise<void> {
  const { scope, changeset, evaluator, unknownAttributes } = simulation;
  if (rule.kind !== 'set' && rule.kind !== 'change' && rule.kind !== 'manage') return;
  const { resource, bindings } = changeset;
  const isCertain = rule.when === undefined || evaluator.canEvaluate(rule.when);
  if (
    rule.when &&
    isCertain &&
    (await evaluateOnRecord(scope, resource, rule.when, bindings)) !== true
  )
    return;
  if (rule.kind === 'set') return simulateAssignments(simulation, rule, isCertain);
  if (rule.kind === 'change')
    for (const { name } of resource.attributes) unknownAttributes.add(name);
  else if (rule.relationship.form === 'belongs_to')
    for (const { name } of rule.relationship.attributes) unknownAttributes.add(name);
}

async function simulateAssignments(
  simulation: SimulatedWrite,
  { assignments }: SetChange,
  isCertain: boolean,
): Promise<void> {
  const { scope, changeset, evaluator, unknownAttributes } = simulation;
  for (const { attribute, value } of assignments) {
    if (isCertain && simulation.hasRecord && evaluator.canEvaluate(value)) {
      changeset.set(
        attribute,
        await evaluateOnRecord(scope, changeset.resource, value, changeset.bindings),
      );
      unknownAttributes.delete(attribute.name);
    } else unknownAttributes.add(attribute.name);
  }
}

/** Simulates the version and the update timestamp, which change only if something else does. */
async function simulateTouches(simulation: SimulatedWrite): Promise<void> {
  const { changeset, unknownAttributes, hasRecord } = simulation;
  const { action, analysis } = changeset.context;
  const mayManage = action.rules.some(({ kind }) => kind === 'manage');
  if (hasRecord && unknownAttributes.size === 0 && !mayManage) {
    if (!needsWrite(changeset)) return;
    incrementVersion(changeset);
    for (const rule of analysis.rulesIfChanged) await simulateRule(simulation, rule);
    return;
  }
  if (action.type === 'update' && action.optimisticLock)
    unknownAttributes.add(action.optimisticLock.name);
  for (const rule of analysis.rulesIfChanged)
    if (rule.kind === 'set') await simulateAssignments(simulation, rule, false);
}
