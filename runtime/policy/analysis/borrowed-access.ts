import type { Diagnostic } from '../../errors/diagnostic.js';
import { and, not, TRUE } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import type { Action, ManageChange } from '../../model/action.js';
import type { BelongsTo, ManyToMany, Resource } from '../../model/resource.js';
import { byAction, byLookup } from '../arrival.js';
import { rulesFor } from '../rules.js';
import type { Solver } from '../solver.js';
import { readCondition } from './app-analysis.js';
import { against, holdsForSomeone, tiesToCaller, withoutBypass } from './callers.js';
import { warning, type Governed, type Way } from './governed.js';
import { chosenAttributes, isChangeGuarded, managedInput } from './inputs.js';
import { requestFor } from './requests.js';
import { attributesRead } from './trust.js';

/** A relationship to records that others may point at too. */
type SharedRelationship = BelongsTo | ManyToMany;

/** A write of a related record that `accessing_from` grants, and its own policies would not. */
interface Loan {
  readonly relationship: SharedRelationship;
  readonly verb: 'update' | 'destroy';
  /** The action of the owner that makes that write. */
  readonly by: Action;
}

/**
 * Warns of writes that `accessing_from` grants over a relationship which the caller can point at
 * others' records.
 */
export function borrowedAccess(owner: Governed, solver: Solver): Diagnostic[] {
  const { resource } = owner;
  if (resource === undefined) return [];
  const ways = owner.ways.filter(({ action, hop }) => action?.expose && !hop);
  const loans = new Map<SharedRelationship, Loan>();
  for (const action of ways.flatMap((way) => way.action ?? [])) {
    for (const loan of action.rules.flatMap((rule) =>
      rule.kind === 'manage' ? loansOf(rule, action) : [],
    )) {
      if (!loans.has(loan.relationship) && grantsMore(loan, solver))
        loans.set(loan.relationship, loan);
    }
  }
  return [...loans.values()].flatMap((loan) =>
    ways.flatMap((way) => {
      const input = pointingInput(owner, way, loan.relationship, solver);
      return way.action && input ? describe(resource, way.action, input, loan) : [];
    }),
  );
}

function loansOf({ relationship, onMatch, onMissing }: ManageChange, by: Action): Loan[] {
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
function grantsMore({ relationship, verb }: Loan, solver: Solver): boolean {
  const { source, name, target } = relationship;
  const action = target.primary[verb];
  if (action === undefined) return false;
  const allowed = (via: string[]) =>
    and([
      rulesFor(byLookup(target, via, action.read)).declared,
      rulesFor(byAction(target, action, via)).declared,
    ]);
  const isUnchecked = relationship.form === 'belongs_to' && !relationship.authorize;
  const readable = isUnchecked ? TRUE : against(readCondition(target), tiesToCaller(target));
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
  owner: Governed,
  way: Way,
  relationship: SharedRelationship,
  solver: Solver,
): string | undefined {
  const { action } = way;
  if (action?.type !== 'create' && action?.type !== 'update') return undefined;
  const allowed = withoutBypass(owner, way);
  if (relationship.form === 'many_to_many') {
    const rule = action.rules
      .filter((each) => each.kind === 'manage')
      .find((each) => each.relationship === relationship && each.onLookup === 'relate');
    const { source, name, to } = relationship;
    const create = to.source.primary.create;
    if (rule === undefined || create === undefined) return undefined;
    const joins = rulesFor(byAction(to.source, create, [`${source.name}.${name}`])).declared;
    const isOpen = [allowed, whateverItPointsAt(joins, to)].every((each) =>
      holdsForSomeone(each, solver),
    );
    return isOpen ? managedInput(rule) : undefined;
  }
  const { source, attribute } = relationship;
  const choice = chosenAttributes(action).find((each) => each.attribute === attribute);
  if (choice === undefined || isChangeGuarded(source, way, choice)) return undefined;
  const passes = action.type === 'create' ? whateverItPointsAt(allowed, relationship) : allowed;
  return holdsForSomeone(passes, solver) ? choice.input : undefined;
}

/**
 * Returns what remains of a create's policies if every test of that link goes against the caller.
 */
function whateverItPointsAt(allowed: Expr, { source, attribute }: BelongsTo): Expr {
  return against(allowed, (atom) =>
    attributesRead(source, atom).some((read) => read.of === 'self' && read.attribute === attribute),
  );
}

function describe(resource: Resource, action: Action, input: string, loan: Loan): Diagnostic {
  const { relationship, verb, by } = loan;
  const { name, target } = relationship;
  const message =
    `accessing_from('${resource.name}.${name}') lets a caller ${verb} the ${target.name} that ${name} ` +
    `points at, and ${requestFor(resource, action, input)} points it at another's; ` +
    `${requestFor(resource, by, name)} then ${verb}s that`;
  const cure =
    relationship.form === 'belongs_to'
      ? `let no input point ${relationship.attribute.name} at an existing record`
      : 'give that "manage" "on_lookup: ignore"';
  const hint = `${cure}, or have the policy of ${target.name}.${verb} ask whose record it is`;
  return warning(action.position, 'borrowed_access', message, hint);
}
