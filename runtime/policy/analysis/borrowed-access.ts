import type { Diagnostic } from '../../errors/diagnostic.js';
import { and, not, TRUE } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import type { Action, ManageChange } from '../../model/action.js';
import type { BelongsTo, ManyToMany, Resource } from '../../model/resource.js';
import { accessByAction, accessByLookup } from '../access-path.js';
import { accessRulesFor } from '../access-rules.js';
import type { Solver } from '../solver.js';
import { readCondition } from './app-analysis.js';
import {
  assumeAgainstCaller,
  holdsForSomeone,
  comparesWithCaller,
  withoutBypass,
} from './callers.js';
import { warning, type PolicyOwner, type Invocation } from './policy-owner.js';
import { chosenAttributes, isChangeGuarded, managedInput } from './inputs.js';
import { requestFor } from './requests.js';
import { attributesRead } from './dependencies.js';

/** A relationship to records that others may point at too. */
type SharedRelationship = BelongsTo | ManyToMany;

/** A write of a related record that `accessing_from` grants, and its own policies would not. */
interface IndirectWrite {
  readonly relationship: SharedRelationship;
  readonly verb: 'update' | 'destroy';
  /** The action of the owner that makes that write. */
  readonly by: Action;
}

/**
 * Warns of writes that `accessing_from` grants over a relationship which the caller can point at
 * others' records.
 */
export function borrowedAccess(owner: PolicyOwner, solver: Solver): Diagnostic[] {
  const { resource } = owner;
  if (resource === undefined) return [];
  const invocations = owner.invocations.filter(({ action, via }) => action?.expose && !via);
  const writes = new Map<SharedRelationship, IndirectWrite>();
  for (const action of invocations.flatMap((invocation) => invocation.action ?? [])) {
    for (const write of action.rules.flatMap((rule) =>
      rule.kind === 'manage' ? indirectWritesOf(rule, action) : [],
    )) {
      if (!writes.has(write.relationship) && grantsMore(write, solver))
        writes.set(write.relationship, write);
    }
  }
  return [...writes.values()].flatMap((write) =>
    invocations.flatMap((invocation) => {
      const input = pointingInput(owner, invocation, write.relationship, solver);
      return invocation.action && input ? describe(resource, invocation.action, input, write) : [];
    }),
  );
}

function indirectWritesOf(
  { relationship, onMatch, onMissing }: ManageChange,
  by: Action,
): IndirectWrite[] {
  if (relationship.form !== 'belongs_to' && relationship.form !== 'many_to_many') return [];
  if (by.type === 'create') return [];
  // In a many-to-many, only the join record is ever destroyed.
  const destroys = relationship.form === 'belongs_to' && [onMatch, onMissing].includes('destroy');
  return [
    ...(onMatch === 'update' ? [{ relationship, by, verb: 'update' } as const] : []),
    ...(destroys ? [{ relationship, by, verb: 'destroy' } as const] : []),
  ];
}

/**
 * Says whether a caller who can only read a record may write it when it is reached over the
 * relationship.
 */
function grantsMore({ relationship, verb }: IndirectWrite, solver: Solver): boolean {
  const { source, name, target } = relationship;
  const action = target.primary[verb];
  if (action === undefined) return false;
  const allowed = (via: string[]) =>
    and([
      accessRulesFor(accessByLookup(target, via, action.read)).declared,
      accessRulesFor(accessByAction(target, action, via)).declared,
    ]);
  const isUnchecked = relationship.form === 'belongs_to' && !relationship.authorize;
  const readable = isUnchecked
    ? TRUE
    : assumeAgainstCaller(readCondition(target), comparesWithCaller(target));
  return holdsForSomeone(
    and([readable, allowed([`${source.name}.${name}`]), not(allowed([]))]),
    solver,
  );
}

/**
 * Returns the input by which the invocation points the relationship at a record, unless a rule
 * restricts which record.
 */
function pointingInput(
  owner: PolicyOwner,
  invocation: Invocation,
  relationship: SharedRelationship,
  solver: Solver,
): string | undefined {
  const { action } = invocation;
  if (action?.type !== 'create' && action?.type !== 'update') return undefined;
  const allowed = withoutBypass(owner, invocation);
  if (relationship.form === 'many_to_many') {
    const rule = action.rules
      .filter((each) => each.kind === 'manage')
      .find((each) => each.relationship === relationship && each.onLookup === 'relate');
    const { source, name, to } = relationship;
    const create = to.source.primary.create;
    if (rule === undefined || create === undefined) return undefined;
    const joins = accessRulesFor(
      accessByAction(to.source, create, [`${source.name}.${name}`]),
    ).declared;
    const isOpen = [allowed, withoutLinkChecks(joins, to)].every((each) =>
      holdsForSomeone(each, solver),
    );
    return isOpen ? managedInput(rule) : undefined;
  }
  const { source, attribute } = relationship;
  const choice = chosenAttributes(action).find((each) => each.attribute === attribute);
  if (choice === undefined || isChangeGuarded(source, invocation, choice)) return undefined;
  const passes = action.type === 'create' ? withoutLinkChecks(allowed, relationship) : allowed;
  return holdsForSomeone(passes, solver) ? choice.input : undefined;
}

/**
 * Returns what remains of a create's policies if every test of that link goes against the caller.
 */
function withoutLinkChecks(allowed: Expr, { source, attribute }: BelongsTo): Expr {
  return assumeAgainstCaller(allowed, (atom) =>
    attributesRead(source, atom).some((read) => read.of === 'self' && read.attribute === attribute),
  );
}

function describe(
  resource: Resource,
  action: Action,
  input: string,
  write: IndirectWrite,
): Diagnostic {
  const { relationship, verb, by } = write;
  const { name, target } = relationship;
  const message =
    `accessing_from('${resource.name}.${name}') lets a caller ${verb} the ${target.name} that ${name} ` +
    `points at, and ${requestFor(resource, action, input)} points it at another's; ` +
    `${requestFor(resource, by, name)} then ${verb}s that`;
  const fix =
    relationship.form === 'belongs_to'
      ? `let no input point ${relationship.attribute.name} at an existing record`
      : 'give that "manage" "on_lookup: ignore"';
  const hint = `${fix}, or have the policy of ${target.name}.${verb} ask whose record it is`;
  return warning(action.position, 'borrowed_access', message, hint);
}
