import { bindingsFor } from '../actions/caller.js';
import { governedIn } from '../app/policy-warnings.js';
import { AshlarError } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import { and, FALSE, or, TRUE } from '../expression/build.js';
import { holds } from '../expression/evaluate.js';
import type { Expr } from '../expression/tree.js';
import { childrenOf, someNode } from '../expression/walk.js';
import type { Model } from '../model/model.js';
import type { Policy } from '../model/policy.js';
import { traversedLinks } from '../policy/analysis/hidden-links.js';
import { givenNoActor } from '../policy/analysis/nulls.js';
import { nodesIn, nodesOf, type PolicyOwner } from '../policy/analysis/policy-owner.js';
import { printCondition } from '../policy/explanation.js';
import { dependsOnlyOnActor, reduceCondition } from '../policy/reduce.js';
import { keyOfAtom, Solver } from '../policy/solver.js';
import { isList } from '../values/json.js';
import { SYSTEM_CLOCK } from '../model/clock.js';

/** A table of who may run each action of one resource or reactor. */
export interface AccessTable {
  readonly kind: PolicyOwner['kind'];
  readonly name: string;
  /** The roles that its policies name. Any other role is treated like no role. */
  readonly roles: readonly string[];
  readonly actions: readonly AccessRow[];
}

export interface AccessRow {
  readonly name: string;
  /**
   * Narrows the row to one way of calling the action, such as `through invoice.lines` or `own run`.
   */
  readonly qualifier?: string;
  readonly no_token: AccessGrant;
  readonly no_role: AccessGrant;
  /** What an actor gets who has exactly one role, by that role. */
  readonly roles: Readonly<Record<string, AccessGrant>>;
}

export type AccessGrant = 'always' | 'never' | { readonly if: string };

/** Builds the access table of each resource and reactor, or of the one that is named. */
export function accessTables(model: Model, name?: string): AccessTable[] {
  const all = governedIn(model);
  const wanted = all.filter((owner) => name === undefined || owner.name === name);
  if (name === undefined || wanted.length > 0)
    return wanted.map((owner) => buildAccessTable(model, owner));
  const names = all.map((owner) => owner.name);
  const message = `There is no resource or reactor "${name}".`;
  throw new AshlarError({ code: 'not_found', message, hint: hintAmong(name, names) });
}

function buildAccessTable(
  model: Model,
  { kind, name, policies, invocations: ways }: PolicyOwner,
): AccessTable {
  const links = ways.flatMap((way) => traversedLinks(model, way));
  const onLinks = links.flatMap(({ link }) =>
    link.source.fieldPolicies.filter(({ fields }) => fields.has(link.name)),
  );
  const roles = rolesNamedIn(model, [...policies, ...onLinks]);
  const actions = ways.map((way) => {
    const { name, qualifier } = way;
    const allowed = and([way.allowed, ...traversedLinks(model, way).map(({ shown }) => shown)]);
    const grant = (answerTo: (atom: Expr) => boolean | undefined): AccessGrant => {
      const rest = new Solver().decide(removeRedundantOperands(reduceCondition(allowed, answerTo)));
      if (rest === TRUE) return 'always';
      return rest === FALSE ? 'never' : { if: printCondition(policies, rest) };
    };
    return {
      name,
      qualifier,
      no_token: grant(givenNoActor),
      no_role: grant(evaluatorForRole(model, undefined)),
      roles: Object.fromEntries(roles.map((role) => [role, grant(evaluatorForRole(model, role))])),
    };
  });
  return { kind, name, roles, actions };
}

export function rolesNamedIn(model: Model, policies: readonly Policy[]): string[] {
  return [...new Set(nodesOf(policies).flatMap((node) => rolesNamedBy(model, node)))].sort();
}

function isRolesField({ app }: Model, node: Expr): boolean {
  return node.kind === 'variable' && node.root === 'actor' && node.path[0] === app.rolesField;
}

/**
 * Lists the roles that a node names, in `has_role` or in a comparison with the actor's roles field.
 */
function rolesNamedBy(model: Model, node: Expr): readonly string[] {
  if (node.kind === 'request') return node.test === 'has_role' ? node.names : [];
  const compares = node.kind === 'compare' || node.kind === 'in';
  if (!compares || !childrenOf(node).some((side) => isRolesField(model, side))) return [];
  return nodesIn(node)
    .flatMap((each) => (each.kind === 'literal' && each.env === undefined ? [each.value] : []))
    .flatMap((value) => (isList(value) ? value : [value]))
    .filter((value) => typeof value === 'string');
}

function evaluatorForRole(
  model: Model,
  role: string | undefined,
): (atom: Expr) => boolean | undefined {
  const { rolesField, actor: fields } = model.app;
  const isMany = rolesField !== undefined && fields.get(rolesField)?.type.base === 'array';
  const held = isMany ? [role ?? []].flat() : (role ?? null);
  const actor = rolesField === undefined ? {} : { [rolesField]: held };
  const bindings = bindingsFor(model, { actor }, SYSTEM_CLOCK);
  const needsMore = (node: Expr) =>
    (node.kind === 'variable' && !isRolesField(model, node)) ||
    (node.kind === 'request' && node.test !== 'has_role') ||
    (node.kind === 'call' && !node.implicit);
  return (atom) => {
    if (
      atom.kind === 'is_null' &&
      atom.operand.kind === 'variable' &&
      atom.operand.root === 'actor'
    ) {
      const [name, ...deeper] = atom.operand.path;
      if (name === undefined || (deeper.length === 0 && fields.get(name)?.type.required))
        return false;
    }
    return dependsOnlyOnActor(atom) && !someNode(atom, needsMore)
      ? holds(atom, bindings)
      : undefined;
  };
}

/**
 * Simplifies `a and (a or b)` to `a`. Such conditions are common, because an update repeats the
 * conditions of the read that finds its record.
 */
function removeRedundantOperands(condition: Expr): Expr {
  if (condition.kind !== 'logic') return condition;
  const distinct = new Map(
    condition.operands.map(removeRedundantOperands).map((each) => [keyOfAtom(each), each]),
  );
  const isImplied = (part: Expr) =>
    part.kind === 'logic' &&
    part.operands.length > 1 &&
    part.operands.some((each) => distinct.has(keyOfAtom(each)));
  const kept = [...distinct.values()].filter((part) => !isImplied(part));
  return condition.operator === 'and' ? and(kept) : or(kept);
}

/**
 * Prints an access table as text. Conditions are numbered in the cells, and written out once below
 * the table.
 */
export function describeAccess({ kind, name, roles, actions }: AccessTable): string {
  const notes = new Map<string, number>();
  const cell = (grant: AccessGrant = 'never'): string => {
    if (typeof grant === 'string') return grant;
    if (!notes.has(grant.if)) notes.set(grant.if, notes.size + 1);
    return `if [${notes.get(grant.if)}]`;
  };
  const header = [
    kind === 'resource' ? name : `${name} (${kind})`,
    'no token',
    'no role',
    ...roles,
  ];
  const rows = actions.map((action) => [
    `  ${action.name}${action.qualifier ? ` (${action.qualifier})` : ''}`,
    ...[action.no_token, action.no_role, ...roles.map((role) => action.roles[role])].map(cell),
  ]);
  const table = [header, ...rows];
  const widths = header.map((_, at) => Math.max(...table.map((row) => row[at]?.length ?? 0)));
  return [
    ...table.map((row) =>
      row
        .map((text, at) => text.padEnd(widths[at] ?? 0))
        .join('  ')
        .trimEnd(),
    ),
    ...[...notes].map(([condition, number]) => `  [${number}] ${condition}`),
  ].join('\n');
}
