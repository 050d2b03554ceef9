import { formatPosition, type Diagnostic, type Position } from '../../errors/diagnostic.js';
import { and, not, TRUE } from '../../expression/build.js';
import { print } from '../../expression/print.js';
import type { Expr } from '../../expression/tree.js';
import type { DestroyAction, SetChange, UpdateAction } from '../../model/action.js';
import type { Attribute, Resource } from '../../model/resource.js';
import { accessByLookup } from '../access-path.js';
import { accessRulesFor } from '../access-rules.js';
import type { Solver } from '../solver.js';
import type { AppAnalysis } from './app-analysis.js';
import { assumeAgainstCaller, holdsForSomeone, withoutBypass } from './callers.js';
import { warning, type PolicyOwner, type Invocation } from './policy-owner.js';
import { chosenAttributes, isChangeGuarded, type ChosenAttribute } from './inputs.js';
import { requestFor } from './requests.js';
import { actorFieldsIn, attributesRead } from './dependencies.js';

/** One invocation of an update, or of a soft destroy, which also writes what its changes set. */
interface Update {
  readonly resource: Resource;
  readonly action: UpdateAction | DestroyAction;
  readonly way: Invocation;
  /** The condition under which a caller may run it without a bypass. */
  readonly allowed: Expr;
}

/**
 * Warns of updates in which a caller can rewrite what the policies depend on, such as a record's
 * owner.
 */
export function unguardedUpdates(
  owner: PolicyOwner,
  app: AppAnalysis,
  solver: Solver,
): Diagnostic[] {
  const { resource } = owner;
  const found = new Map<string, Diagnostic>();
  for (const invocation of owner.invocations) {
    const { action } = invocation;
    const writes = action?.type === 'update' || (action?.type === 'destroy' && action.soft);
    if (resource === undefined || !writes || solver.isExhausted) continue;
    const update = { resource, action, way: invocation, allowed: withoutBypass(owner, invocation) };
    const note = ({ name }: Attribute, judge: () => Diagnostic | undefined) => {
      const key = `${action.name} ${name}`;
      const finding = found.get(key) ?? judge();
      if (finding) found.set(key, finding);
    };
    for (const choice of chosenAttributes(action)) {
      if (isChangeGuarded(resource, invocation, choice)) continue;
      note(choice.attribute, () => changesAccess(update, choice, app, solver));
      note(choice.attribute, () => writesHidden(update, choice, solver));
    }
    for (const rule of setsAlsoOnUpdate(update)) {
      for (const assignment of rule.assignments) {
        note(assignment.attribute, () => takesOver(update, assignment, rule, app, solver));
      }
    }
  }
  return [...found.values()];
}

function changesAccess(
  { resource, action, allowed }: Update,
  choice: ChosenAttribute,
  app: AppAnalysis,
  solver: Solver,
): Diagnostic | undefined {
  const { attribute, input, through } = choice;
  const dependencies = app.dependencies.of(attribute);
  // Staff who may edit a record are trusted with what the policies of other records read of it.
  const dependency =
    dependencies.find(({ of }) => of === 'self' && solver.canHold(allowed) === true) ??
    dependencies.find(
      ({ reader }) =>
        app.isReachable(resource, action) &&
        app.allowsOwnerRestrictedCaller(allowed, reader, solver),
    );
  if (dependency === undefined) return undefined;
  const { name } = attribute;
  const verb = {
    accept: `accepts ${name}`,
    manage: `manages ${input}, and so changes ${name}`,
    set: `sets ${name} from the input ${input}`,
  }[through];
  const whose = dependency.of === 'self' ? 'it' : `records of ${dependency.reader.name}`;
  const message =
    `${resource.name}.${action.name} ${verb}, which the policy at ${lineOf(dependency.position)} reads, ` +
    `so whoever may update a record can change who has access to ${whose}: ` +
    requestFor(resource, action, input);
  return warning(action.position, 'unguarded_update', message, fixFor(choice));
}

/** Field policies govern reading alone, so a hidden field that is accepted can still be overwritten. */
function writesHidden(
  { resource, action, way: invocation, allowed }: Update,
  choice: ChosenAttribute,
  solver: Solver,
): Diagnostic | undefined {
  const { attribute, input, through } = choice;
  if (through === 'set' || attribute.private || resource.fieldPolicies.length === 0)
    return undefined;
  const via = invocation.via === undefined ? [] : [invocation.via];
  const visible = accessRulesFor(accessByLookup(resource, via, action.read)).fieldVisibleIf(
    attribute,
  );
  if (visible === TRUE || !holdsForSomeone(and([allowed, not(visible)]), solver)) return undefined;
  const message =
    `${resource.name}.${action.name} accepts ${input} from callers whom the field policies do not ` +
    `let see it, so they can overwrite it: ${requestFor(resource, action, input)}`;
  return warning(action.position, 'unguarded_update', message, fixFor(choice));
}

/**
 * Returns the `set` changes that may be unintended. An action such as `claim` intends its own
 * `set`; the plain update does not, nor does an action that shares the change with a create.
 */
function setsAlsoOnUpdate({ resource, action }: Update): SetChange[] {
  const onCreate = resource.primary.create?.rules.map(({ position }) => formatPosition(position));
  return action.rules
    .filter((rule) => rule.kind === 'set')
    .filter(({ when }) => when === undefined)
    .filter(
      ({ position }) =>
        action === resource.primary.update || onCreate?.includes(formatPosition(position)),
    );
}

/**
 * Warns of an update that makes the editor the owner. Even an administrator's edit would do so, so
 * a bypass counts here.
 */
function takesOver(
  { resource, action, way: invocation }: Update,
  { attribute, value }: SetChange['assignments'][number],
  rule: SetChange,
  app: AppAnalysis,
  solver: Solver,
): Diagnostic | undefined {
  const dependency = app.dependencies.of(attribute).find(({ comparedWith }) => comparedWith);
  if (dependency === undefined || actorFieldsIn(value).length === 0) return undefined;
  const { name } = attribute;
  if (isChangeGuarded(resource, invocation, { attribute, input: name, through: 'set' }))
    return undefined;
  const isOwner = (atom: Expr) =>
    attributesRead(resource, atom).some(
      (read) => read.of === 'self' && read.attribute === attribute && read.comparedWith,
    );
  if (!holdsForSomeone(assumeAgainstCaller(invocation.allowed, isOwner), solver)) return undefined;
  const message =
    `${resource.name}.${action.name} sets ${name} to ${print(value)}, and the policy at ` +
    `${lineOf(dependency.position)} reads it, so whoever may update a record takes it over: ` +
    requestFor(resource, action);
  const hint = `move the change at ${lineOf(rule.position)} into the create, or give it "on: create"`;
  return warning(action.position, 'unguarded_update', message, hint);
}

function fixFor({ attribute: { name }, through }: ChosenAttribute): string {
  const remove = through === 'accept' ? `leave ${name} out of "accept"` : 'remove that change';
  return `${remove}, or say who may change it in a policy with "when: changing(${name})"`;
}

function lineOf({ file, line }: Position): string {
  return `${file}:${line}`;
}
