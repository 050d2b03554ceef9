// A version must reveal nothing that the caller cannot read now. The record's own policies are
// therefore copied into those of its versions, where they become part of every query.
import {
  accessByLookup,
  AccessRules,
  and,
  BOOLEAN,
  certainly,
  FALSE,
  isCodeCheck,
  isLocal,
  labelOf,
  mapAtoms,
  not,
  or,
  policiesToCondition,
  readTenant,
  rewrite,
  TRUE,
  type Attribute,
  type Expr,
  type Field,
  type FieldAccess,
  type FieldPolicy,
  type ManyToMany,
  type Policy,
  type Quantifier,
  type Relationship,
  type Resource,
} from '../internal-api.js';
import { amend, type HistoryLayout, type TrackedLinks } from './layout.js';

type RecordAccess = FieldAccess | Quantifier;

/** Adds the policies that hold on top of `history.policies`, and even for a `bypass` among them. */
export function restrictVersions(layout: HistoryLayout): void {
  const { resource, versions, relationship, attributes, links } = layout;
  const rules = new AccessRules(accessByLookup(resource));

  // Fields with the same policies share one condition, which keeps the SQL short.
  const groups = new Map<Expr, { fields: Field[]; hasContent: Expr[] }>();
  const add = (field: Field, change: Field, hasContent: Expr): void => {
    const condition = field.private ? FALSE : rules.fieldVisibleIf(field);
    const group = groups.get(condition) ?? { fields: [], hasContent: [] };
    groups.set(condition, {
      fields: [...group.fields, change],
      hasContent: [...group.hasContent, hasContent],
    });
  };
  for (const { attribute, change } of attributes) add(attribute, change, not(isNull(change)));
  for (const each of links)
    add(
      each.relationship,
      each.changes,
      and([canReachTenants(each.relationship), exists([each.changes.name], restrictLinks(each))]),
    );
  const shown = [...groups].map(([condition, group]) => ({
    ...group,
    condition: holdsForRecord(resource, condition),
  }));

  const bypasses = versions.policies.filter(({ bypass }) => bypass);
  const isOpen = or([
    accessingFrom(relationship),
    exists(['record'], and([readable(rules), withoutCode(rules.fieldVisibleIf(relationship))])),
    and([withoutCode(policiesToCondition(bypasses)), isDestroyed(layout)]),
  ]);
  const showsSomething = or(
    shown.map(({ condition, hasContent }) => and([condition, or(hasContent)])),
  );

  const guards = [
    policy(
      versions,
      'forbid_unless',
      isOpen,
      'the caller can read the record, or it is destroyed and a bypass applies',
    ),
    policy(
      versions,
      'forbid_unless',
      showsSomething,
      'the version changed something that the caller may see',
    ),
  ];
  const fieldPolicies = shown
    .filter(({ condition }) => condition !== TRUE)
    .map(({ fields, condition }): FieldPolicy => ({
      ...policy(versions, 'authorize_if', condition, 'the caller may see that field of the record'),
      fields: new Set(fields.map(({ name }) => name)),
    }));
  // With no policies at all the versions are closed already.
  if (versions.policies.length > 0)
    amend(versions, { policies: [...guards, ...versions.policies], fieldPolicies });
}

/** Shows an added or removed link only to a caller who could see it if it existed now. Returns that condition. */
function restrictLinks({ relationship, changes }: TrackedLinks): Expr {
  const via = [labelOf(relationship)];
  const target = new AccessRules(accessByLookup(relationship.target, via));
  const join = new AccessRules(accessByLookup(relationship.from.source, via));
  const seesJoin = withoutCode(
    and([
      join.actionFilter,
      join.allowed,
      join.fieldVisibleIf(relationship.from),
      join.fieldVisibleIf(relationship.to),
    ]),
  );
  const condition = and([
    exists(['target'], readable(target)),
    or([
      certainly(seesJoin),
      and([exists(['version', 'record'], TRUE), onLink(relationship, seesJoin)]),
    ]),
  ]);
  const source = 'it is read with its version, and the caller can read the linked record';
  amend(changes.target, {
    policies: [
      policy(
        changes.target,
        'authorize_if',
        and([accessingFrom(changes), canReachTenants(relationship), condition]),
        source,
      ),
    ],
  });
  return condition;
}

/**
 * Returns the condition that the caller has a tenant, if the links of a record without one lead into
 * tenants. A caller who has none then sees no links, and is not refused the whole history.
 */
function canReachTenants({ source, from, target }: ManyToMany): Expr {
  const tenanted = [from.source, target].filter(({ tenancy }) => tenancy !== undefined);
  if (source.tenancy !== undefined || tenanted.length === 0) return TRUE;
  return {
    kind: 'call',
    type: BOOLEAN,
    args: [],
    definition: {
      name: 'has_tenant',
      check: (args) => ({ type: BOOLEAN, args }),
      evaluate: (_values, _call, bindings) =>
        tenanted.every((each) => readTenant(each, bindings) !== null),
    },
  };
}

/**
 * Turns a condition on a join record into one on a stored link, which knows only the two records
 * that it joined. A test of anything else counts against the caller.
 */
function onLink({ from, to }: ManyToMany, condition: Expr): Expr {
  const sides = [
    { link: from, path: ['version', 'record'] },
    { link: to, path: ['target'] },
  ];
  return mapAtoms(condition, (atom, isPositive) => {
    const unknown: RecordAccess[] = [];
    const moved = mapOwnAccesses(atom, (access) => {
      const [first, ...rest] = access.path;
      for (const { link, path } of sides) {
        if (first === link.name) return { ...access, path: [...path, ...rest] };
        if (first !== undefined || access.kind !== 'field') continue;
        const held = link.referenced[link.attributes.findIndex(({ name }) => name === access.name)];
        if (held) return { ...access, path, name: held.name };
      }
      unknown.push(access);
      return access;
    });
    return unknown.length === 0 ? moved : isPositive ? FALSE : TRUE;
  });
}

/** Returns the condition that a read shows the record. The tenant and the scopes apply by themselves. */
function readable({ actionFilter, allowed }: AccessRules): Expr {
  return and([actionFilter, withoutCode(allowed)]);
}

/**
 * Returns the condition that a field policy passes for a version's record. Without a record, only
 * what the actor decides can pass. A condition on the record's own attributes also sees an archived one.
 */
function holdsForRecord(resource: Resource, condition: Expr): Expr {
  const byActor = certainly(condition);
  if (condition === TRUE || condition === FALSE) return condition;
  return or([byActor, exists(['record'], withoutCode(condition), isLocal(resource, condition))]);
}

/** Returns the condition that a version's record is deleted or archived. */
function isDestroyed({ resource, record }: HistoryLayout): Expr {
  const isLive = resource.scopes.get('archive');
  // Another program that deletes from an existing table leaves the versions linked to nothing.
  const isDeleted = resource.existing
    ? not(exists(['record'], TRUE, true))
    : isNull(record.attribute);
  return or([isDeleted, isLive ? exists(['record'], not(isLive), true) : FALSE]);
}

/** Makes each check in code count against the caller, since it cannot run inside a query. */
function withoutCode(condition: Expr): Expr {
  return mapAtoms(condition, (atom, isPositive) =>
    !isCodeCheck(atom) ? atom : isPositive ? FALSE : TRUE,
  );
}

/** Returns the condition that a record at the end of the path meets a condition that was written for that record. */
function exists(path: readonly string[], condition: Expr, allParents = false): Expr {
  if (condition === FALSE) return FALSE;
  const inner = condition === TRUE ? undefined : mapOwnAccesses(condition, (access) => access);
  return {
    kind: 'quantifier',
    type: BOOLEAN,
    operator: 'exists',
    subject: 0,
    path,
    condition: inner,
    allParents,
  };
}

/** Replaces each access to the record that a condition is about. In a read, `old` and `new` are that record too. */
function mapOwnAccesses(expr: Expr, replace: (access: RecordAccess) => Expr, depth = 0): Expr {
  return rewrite(expr, (node) => {
    if (node.kind !== 'field' && node.kind !== 'quantifier') return undefined;
    const access =
      node.kind === 'quantifier' && node.condition
        ? { ...node, condition: mapOwnAccesses(node.condition, replace, depth + 1) }
        : node;
    const isOwn = typeof node.subject === 'string' || node.subject === depth;
    return isOwn ? replace({ ...access, subject: depth }) : access;
  });
}

function isNull({ name, type }: Attribute): Expr {
  return {
    kind: 'is_null',
    type: BOOLEAN,
    operand: { kind: 'field', type, subject: 0, path: [], name },
  };
}

function accessingFrom(relationship: Relationship): Expr {
  return { kind: 'request', type: BOOLEAN, test: 'accessing_from', names: [labelOf(relationship)] };
}

/** Builds a policy of one check. `source` is what an explanation shows in place of the expression. */
function policy(
  { position }: Resource,
  effect: 'authorize_if' | 'forbid_unless',
  expr: Expr,
  source: string,
): Policy {
  return {
    when: [],
    bypass: false,
    checks: [{ kind: 'expression', effect, expr, source, position }],
    accessType: 'filter',
    writtenBy: 'history',
    isDerived: true,
    position,
  };
}
