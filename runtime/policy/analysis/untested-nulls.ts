import type { Diagnostic } from '../../errors/diagnostic.js';
import { and, literal, not } from '../../expression/build.js';
import { print, printPath } from '../../expression/print.js';
import type { Expr, FieldAccess } from '../../expression/tree.js';
import { isRequiredLink } from '../../model/foreign-key.js';
import type { AppSettings } from '../../model/model.js';
import type { PolicyCondition } from '../../model/policy.js';
import type { Resource } from '../../model/resource.js';
import { accessByAction } from '../access-path.js';
import { atomsOf } from '../reduce.js';
import { accessRulesFor } from '../access-rules.js';
import { keyOfAtom, type Solver } from '../solver.js';
import {
  conditionsOf,
  nodesOf,
  warning,
  type PolicyOwner,
  type Invocation,
} from './policy-owner.js';
import { givenNoActor, givenNull, operandsOf } from './nulls.js';

/** Returns the value of another atom in the case that a value is null. */
type NullCase = (atom: Expr) => boolean | undefined;

/**
 * Warns of comparisons that are false for a null which nothing tests for, and so let a request
 * through.
 */
export function untestedNulls(owner: PolicyOwner, app: AppSettings, solver: Solver): Diagnostic[] {
  const policies = [...owner.policies, ...(owner.resource?.fieldPolicies ?? [])];
  const tested = new Set(nodesOf(policies).flatMap(testedBy));
  const written = new Map<Expr, PolicyCondition>();
  for (const condition of conditionsOf(policies)) {
    for (const atom of atomsOf(condition.expr)) written.set(atom, condition);
  }
  const found: Diagnostic[] = [];
  for (const invocation of owner.invocations) {
    for (const [formula, hindering] of formulasOf(owner, invocation)) {
      for (const atom of negatedAtoms(hindering, solver)) {
        const condition = written.get(atom);
        if (condition === undefined || solver.isExhausted) continue;
        const value = operandsOf(atom).find((each) => {
          const when = tested.has(print(each))
            ? undefined
            : caseOfNull(each, owner, invocation, app);
          return when !== undefined && letsThrough(formula, atom, when, solver);
        });
        if (value === undefined) continue;
        written.delete(atom);
        found.push(describe(condition, atom, value));
      }
    }
  }
  return found;
}

/**
 * Returns each formula that grants something, with the part of it whose atoms are to be examined.
 */
function formulasOf({ resource }: PolicyOwner, { action, allowed }: Invocation): [Expr, Expr][] {
  if (!resource?.fieldPolicies.length || action?.type !== 'read') return [[allowed, allowed]];
  const rules = accessRulesFor(accessByAction(resource, action));
  const shown = new Set([...resource.fields.values()].map((field) => rules.fieldVisibleIf(field)));
  return [
    [allowed, allowed],
    ...[...shown].map((each): [Expr, Expr] => [and([allowed, each]), each]),
  ];
}

/**
 * Returns the atoms that count against the caller. A bare flag is skipped: whoever writes
 * `forbid_if: blocked` means null to count as false.
 */
function negatedAtoms(formula: Expr, solver: Solver): Set<Expr> {
  const atoms = new Set<Expr>();
  solver.map(formula, (atom, positive) => {
    if (!positive && atom.kind !== 'variable' && atom.kind !== 'field') atoms.add(atom);
    return atom;
  });
  return atoms;
}

function testedBy(node: Expr): string[] {
  return node.kind === 'is_null' ? [print(node.operand)] : [];
}

/** Says whether some request passes only because the atom is false. */
function letsThrough(formula: Expr, atom: Expr, when: NullCase, solver: Solver): boolean {
  const assuming = (answer: boolean) =>
    solver.map(formula, (each) => {
      const settled = keyOfAtom(each) === keyOfAtom(atom) ? answer : when(each);
      return settled === undefined ? each : literal(settled);
    });
  return solver.canHold(and([assuming(false), not(assuming(true))])) === true;
}

/** Returns undefined if the value cannot be null. */
function caseOfNull(
  value: Expr,
  owner: PolicyOwner,
  invocation: Invocation,
  app: AppSettings,
): NullCase | undefined {
  const alone: NullCase = (atom) => givenNull(atom, (each) => keyOfAtom(each) === keyOfAtom(value));
  if (value.kind === 'field') return owner.resource && caseOfField(value, owner.resource, alone);
  if (value.kind !== 'variable') return undefined;
  const [name = ''] = value.path;
  if (value.root === 'actor') {
    const field = app.actor.get(name);
    const isAlwaysThere =
      value.path.length === 1 && (field?.type.required || field?.default !== undefined);
    if (isAlwaysThere) return givenNoActor;
    return name === app.rolesField
      ? (atom) => (atom.kind === 'request' ? givenNoActor(atom) : alone(atom))
      : alone;
  }
  if (value.root === 'context') return alone;
  const input = ['arg', 'input'].includes(value.root) ? invocation.inputs.get(name) : undefined;
  return input && !input.type.required && input.default === undefined ? alone : undefined;
}

/** An attribute with a default is assumed to be filled. */
function caseOfField(
  access: FieldAccess,
  resource: Resource,
  alone: NullCase,
): NullCase | undefined {
  let owner = resource;
  let gap: string[] | undefined;
  for (const [index, name] of access.path.entries()) {
    const hop = owner.fields.get(name);
    if (hop?.kind !== 'relationship') return undefined;
    if (hop.form !== 'belongs_to' || !isRequiredLink(hop)) gap = access.path.slice(0, index + 1);
    owner = hop.target;
  }
  const field = owner.fields.get(access.name);
  if (field?.kind !== 'attribute') return undefined;
  if (!field.type.required && !field.primaryKey && field.default === undefined) return alone;
  // `customer != null` is an `exists`, which is false where the null comes of a missing record.
  const link = gap && `exists(${printPath(access.subject, gap)})`;
  return link === undefined
    ? undefined
    : (atom) => (keyOfAtom(atom) === link ? false : alone(atom));
}

function describe({ position }: PolicyCondition, atom: Expr, value: Expr): Diagnostic {
  const name = print(value);
  const isEquality = atom.kind === 'in' || (atom.kind === 'compare' && atom.operator === '==');
  const effect = `"${print(atom)}" is false${isEquality ? ` and "${print(not(atom))}" true` : ''}`;
  const message = `${name} may be null, and then ${effect}, which lets the request through`;
  const isOfActor = value.kind === 'variable' && value.root === 'actor';
  const cause = isOfActor ? 'a caller may have no token, or no such claim: ' : '';
  const hint = `${cause}say what a null means, such as with "forbid_if: ${name} == null"`;
  return warning(position, 'untested_null', message, hint);
}
