/**
 * Authorizes a record whose write also changes related records through `manage`. Its policies must
 * pass both before and after those writes, or a request could authorize itself, or pass a limit
 * that it then breaks. A parent is written before its owner is authorized, so what the policies
 * read of it is recorded first. Children are written afterwards, so the owner is then authorized
 * again.
 */
import type { Bindings } from '../../expression/bindings.js';
import { literal } from '../../expression/build.js';
import { holds } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import { rewrite } from '../../expression/walk.js';
import type { WriteAction } from '../../model/action.js';
import { linkValue, valuesReferringTo } from '../../model/foreign-key.js';
import type { BelongsTo, Relationship, Resource } from '../../model/resource.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import { isLocal } from '../../policy/local.js';
import { atomsOf, dependsOnlyOnActor, isCodeCheck, reduceCondition } from '../../policy/reduce.js';
import { accessesIn, relationshipsFollowed } from '../../policy/relationships-followed.js';
import { keyOfAtom } from '../../policy/solver.js';
import type { Json, Values } from '../../values/json.js';
import { accessPathOf, authorizeRecord, type AtomAnswers } from '../access/authorize.js';
import { evaluateOnRecord } from '../access/evaluate.js';
import { computeLocked } from '../locks/lock-reads.js';
import type { Scope } from '../scope.js';
import type { Changeset } from '../write/changeset.js';
import { withPathPrefix } from '../write/errors.js';
import { keyText } from '../write/keys.js';
import { isHardDelete } from '../write/store.js';

/** The value that a field or an `exists` had before related records were written. */
export interface EarlierRead {
  readonly value: Json;
  /**
   * The new foreign keys that it was read through. With other keys the value is about other
   * records, and does not apply.
   */
  readonly links: string;
}

/** What the authorization after the children's writes reuses from the one before them. */
export interface PendingAuthorization {
  readonly answers: AtomAnswers;
  readonly reads: ReadonlyMap<Expr, Json>;
}

/** Records what the owner's policies read, just before `manage` changes an existing parent. */
export async function recordParentReads(
  scope: Scope,
  owner: Changeset,
  link: BelongsTo,
  parent: Values,
): Promise<void> {
  if (scope.system) return;
  const values = { ...owner.values, ...valuesReferringTo(link, parent) };
  const bindings = policyBindings(owner, values);
  const open = reduceCondition(allowedFor(owner), (atom) =>
    dependsOnlyOnActor(atom) ? holds(atom, bindings) : owner.earlyAnswers?.answerTo(atom),
  );
  for (const access of [...atomsOf(open)].flatMap((atom) =>
    databaseReadsIn(owner.resource, atom),
  )) {
    const links = linksOf(owner, access, values);
    if (owner.earlierReads?.get(access)?.links === links) continue;
    const value = await computeLocked(scope, owner.resource, access, bindings);
    (owner.earlierReads ??= new Map()).set(access, { value, links });
  }
}

/**
 * Continues after the policies have passed on the current data, with the answers that they gave. It
 * throws unless they also pass with the managed parents as they were before this write.
 */
export async function authorizeOwner(
  scope: Scope,
  owner: Changeset,
  answered: AtomAnswers,
): Promise<void> {
  const reads = new Map<Expr, Json>();
  for (const [access, { value, links }] of owner.earlierReads ?? []) {
    if (links === linksOf(owner, access, owner.values)) reads.set(access, value);
  }
  if (reads.size > 0) {
    const isAffected = (atom: Expr) => accessesIn(atom).some((access) => reads.has(access));
    const answers = (atom: Expr) => (isAffected(atom) ? undefined : answered(atom));
    await authorizeWith(scope, owner, { answers, reads });
  }
  if (owner.changesRelated && owner.errors.length === 0 && !isHardDelete(owner.context)) {
    owner.pendingAuthorization = await answerBeforeChildren(scope, owner, answered);
  }
}

/** Throws unless the policies still authorize the owner, now that its children are written. */
export async function authorizeAfterChildren(scope: Scope, owner: Changeset): Promise<void> {
  const pending = owner.pendingAuthorization;
  if (pending === undefined) return;
  try {
    await authorizeWith(scope, owner, pending);
  } catch (thrown) {
    throw withPathPrefix(owner.entry.path, thrown);
  }
}

/**
 * Whether the expression reads children of the new record that those relationships write. What it
 * reads through a parent does not count, since the record itself would then be among it.
 */
export function readsNewChildren(
  resource: Resource,
  action: WriteAction,
  managed: readonly Relationship[],
  expr: Expr,
): boolean {
  const written = managed.filter(({ form }) => form !== 'belongs_to').flatMap(resourcesOf);
  const reaches = (relationship: Relationship) =>
    resourcesOf(relationship).some((each) => written.includes(each));
  return followedFromNew(resource, action, expr).some(
    (relationship) => leadsToChildren(relationship) && reaches(relationship),
  );
}

function leadsToChildren(relationship: Relationship): boolean {
  // The first step of a `via` is listed by itself.
  return relationship.form !== 'belongs_to' && relationship.form !== 'via';
}

/** Lists the relationship's target, and the join resource of a many-to-many. */
function resourcesOf(relationship: Relationship): Resource[] {
  const { target } = relationship;
  return relationship.form === 'many_to_many' ? [target, relationship.from.source] : [target];
}

/**
 * Answers every part of the policies that the children's writes must not affect. Returns undefined
 * if nothing is left to check afterwards.
 */
async function answerBeforeChildren(
  scope: Scope,
  owner: Changeset,
  answered: AtomAnswers,
): Promise<PendingAuthorization | undefined> {
  const { resource, context } = owner;
  const isLate = (expr: Expr) =>
    readsNewChildren(resource, context.action, [...owner.managed], expr);
  const bindings = policyBindings(owner, owner.values);
  const settled = new Map<string, boolean>();
  const open = reduceCondition(allowedFor(owner), (atom) => {
    if (!isLocal(resource, atom)) return isLate(atom) ? undefined : answered(atom);
    const answer = holds(atom, bindings);
    settled.set(keyOfAtom(atom), answer);
    return answer;
  });
  const atoms = [...atomsOf(open)].filter((atom) => !isCodeCheck(atom));
  if (!atoms.some(isLate)) return undefined;

  const reads = new Map<Expr, Json>();
  for (const access of atoms.flatMap((atom) => databaseReadsIn(resource, atom))) {
    if (!isLate(access))
      reads.set(access, await evaluateOnRecord(scope, resource, access, bindings));
  }
  const answers = (atom: Expr) =>
    settled.get(keyOfAtom(atom)) ?? (isLate(atom) ? undefined : answered(atom));
  return { answers, reads };
}

/** Authorizes the owner with those answers, and with those values in place of fresh reads. */
async function authorizeWith(
  scope: Scope,
  owner: Changeset,
  { answers, reads }: PendingAuthorization,
): Promise<void> {
  const { resource, context } = owner;
  const bindings = policyBindings(owner, owner.values);
  const replayed = new Map<string, boolean>();
  for (const atom of atomsOf(reduceCondition(allowedFor(owner), answers))) {
    const accesses = databaseReadsIn(resource, atom);
    if (!accesses.some((access) => reads.has(access))) continue;
    const literals = new Map<Expr, Expr>();
    for (const access of accesses) {
      const value = reads.has(access)
        ? reads.get(access)
        : await evaluateOnRecord(scope, resource, access, bindings);
      literals.set(access, literal(value ?? null, access.type));
    }
    const withValues = rewrite(atom, (node) => literals.get(node));
    replayed.set(keyOfAtom(atom), holds(withValues, bindings));
  }
  const earlier = (atom: Expr) => answers(atom) ?? replayed.get(keyOfAtom(atom));
  await authorizeRecord(scope, resource, context.action, bindings, context.via, earlier);
}

function allowedFor({ context }: Changeset): Expr {
  return accessRulesFor(accessPathOf(context.resource, context.action, context.via)).allowed;
}

/**
 * Builds the bindings for policies, in which a bare field is the stored value, or on create the new
 * one.
 */
function policyBindings(owner: Changeset, values: Values): Bindings {
  const { old, bindings } = owner;
  const changing = (name: string) => owner.changing(name);
  const given = (name: string) => owner.given(name);
  return { ...bindings, record: old ?? values, write: { old, new: values, changing, given } };
}

/** Lists the parts of an atom that need the database. */
function databaseReadsIn(resource: Resource, atom: Expr): Expr[] {
  return accessesIn(atom).filter((access) => !isLocal(resource, access));
}

function linksOf({ resource, context }: Changeset, access: Expr, values: Values): string {
  const links = followedFromNew(resource, context.action, access).filter(
    (relationship) => relationship.form === 'belongs_to',
  );
  return keyText(links.map(({ attributes }) => linkValue(attributes, values)));
}

/** Lists the relationships that the expression follows from the record's new values. */
function followedFromNew(resource: Resource, action: WriteAction, expr: Expr): Relationship[] {
  return relationshipsFollowed(resource, expr)
    .filter(({ start }) => start === 'new' || (start === 'bare' && action.type === 'create'))
    .map(({ relationship }) => relationship);
}
