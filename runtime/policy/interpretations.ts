import { FALSE, TRUE } from '../expression/build.js';
import type { Expr, Quantifier } from '../expression/tree.js';
import { readsRecord, rewrite, someNode } from '../expression/walk.js';
import type { Relationship, Resource } from '../model/resource.js';
import type { AccessPath } from './access-path.js';
import { foreignKeysOf, isRecordAccess, relationshipsFollowed } from './relationships-followed.js';
import { mapAtoms } from './reduce.js';

/**
 * A second way to interpret the conditions of policies. A request must pass it as well as the
 * first.
 */
export interface PolicyInterpretation {
  readonly adapt: (condition: Expr) => Expr;
  /** What an explanation adds if only this interpretation refuses. */
  readonly note: string;
}

/**
 * Interprets a `belongs_to` whose record is archived, out of scope or another tenant's as that
 * record, and not as null. Otherwise archiving a private project would open its children under
 * `project.visibility != 'private'`. Returns undefined if this could not refuse anything more.
 */
export function allParentsInterpretation(
  resource: Resource,
  condition: Expr,
): PolicyInterpretation | undefined {
  if (missingParentOnlyRefuses(resource, condition)) return undefined;
  return {
    adapt: (expr) =>
      rewrite(expr, (node) => {
        if (!isRecordAccess(node)) return undefined;
        return mayMissParent(resource, node) ? { ...node, allParents: true } : node;
      }),
    note: 'That is with a parent which is archived, out of scope or in another tenant, and which still counts.',
  };
}

function mayMissParent(resource: Resource, expr: Expr): boolean {
  return relationshipsFollowed(resource, expr).some(({ relationship }) =>
    parentMayBeFilteredOut(relationship),
  );
}

/**
 * Says whether the relationship is a `belongs_to` that can point at a record which the unrestricted
 * view leaves out.
 */
function parentMayBeFilteredOut({ form, source, target }: Relationship): boolean {
  if (form !== 'belongs_to') return false;
  const crossesTenants =
    target.tenancy !== undefined && target.tenancy.from !== source.tenancy?.from;
  return target.scopes.size > 0 || crossesTenants;
}

/**
 * Says whether whatever passes without a parent also passes with it, as in the usual
 * `project.owner_id == actor.id`. Such policies need no second interpretation, and so cost no more
 * SQL.
 */
function missingParentOnlyRefuses(resource: Resource, condition: Expr): boolean {
  let answer = true;
  mapAtoms(condition, (atom, positive) => {
    if (mayMissParent(resource, atom)) answer &&= positive && needsItsParents(resource, atom);
    return atom;
  });
  return answer;
}

/**
 * Says whether the atom can hold only if each parent that it reads exists. Returns false if unsure.
 */
function needsItsParents(resource: Resource, atom: Expr): boolean {
  const isPlain = (side: Expr): boolean => {
    if (side.kind === 'convert') return isPlain(side.operand);
    if (side.kind !== 'field') return !mayMissParent(resource, side);
    const end = endOfPlainPath(resource, side.path);
    return end?.fields.get(side.name)?.kind === 'attribute';
  };
  if (atom.kind === 'compare') return isPlain(atom.left) && isPlain(atom.right);
  if (atom.kind === 'in') return isPlain(atom.item) && !mayMissParent(resource, atom.list);
  if (atom.kind !== 'quantifier') return atom.kind === 'field' && isPlain(atom);
  if (atom.operator !== 'exists' || !endOfPlainPath(resource, atom.path)) return false;
  return !followsMoreThanItsPath(resource, atom);
}

/**
 * Returns the resource where the path ends, or undefined if a filter or the choice of a `has_one`
 * affects the path.
 */
function endOfPlainPath(start: Resource, path: readonly string[]): Resource | undefined {
  let resource = start;
  for (const name of path) {
    const hop = resource.fields.get(name);
    if (hop?.kind !== 'relationship' || hop.filter) return undefined;
    if (hop.form === 'has_one' || hop.form === 'via') return undefined;
    resource = hop.target;
  }
  return resource;
}

/**
 * Says whether the condition of an `exists` reads anything but attributes of the records that it
 * already has.
 */
function followsMoreThanItsPath(resource: Resource, { path, condition }: Quantifier): boolean {
  const end = endOfPlainPath(resource, path);
  return someNode(condition ?? TRUE, (node) => {
    if (node.kind !== 'field') return node.kind === 'quantifier';
    const owner = node.subject === 0 ? end : resource;
    return node.path.length > 0 || owner?.fields.get(node.name)?.kind !== 'attribute';
  });
}

/**
 * Interprets the links that `manage` sets on a new record as input, as they are in a direct create.
 * So a role whose `fields` leave out a link cannot set it from the parent's side.
 */
export function givenLinksInterpretation(
  { resource, action, via }: AccessPath,
  condition: Expr,
): PolicyInterpretation | undefined {
  if (action?.type !== 'create' || via.length === 0) return undefined;
  const parents = resource.relationships.filter(({ form }) => form === 'belongs_to');
  const links = parents
    .flatMap(({ target }) => target.relationships)
    .filter(
      ({ form, source, name }) => form !== 'belongs_to' && via.includes(`${source.name}.${name}`),
    )
    .flatMap(foreignKeysOf)
    .filter(({ source }) => source === resource)
    .flatMap(({ attributes }) => attributes.map(({ name }) => name));
  const testsLink = (node: Expr) =>
    node.kind === 'write' &&
    node.test === 'given' &&
    node.attributes.some((name) => links.includes(name));
  if (!someNode(condition, testsLink)) return undefined;
  return {
    adapt: (expr) => rewrite(expr, (node) => (testsLink(node) ? TRUE : undefined)),
    note: 'The link that a nested create sets counts as input.',
  };
}

/**
 * Adapts a condition for a generic action, which has no record. Whatever reads one counts against
 * the request, so `forbid_if: locked` refuses, and `authorize_if: not locked` does not authorize.
 */
export function withoutRecord(condition: Expr): Expr {
  return mapAtoms(condition, (atom, positive) => {
    if (!readsRecord(atom)) return atom;
    return positive ? FALSE : TRUE;
  });
}
