import { isCounter } from '../../data/migrate/declared-tables.js';
import type { Expr } from '../../expression/tree.js';
import type { ManageChange, Rule, WriteAction } from '../../model/action.js';
import type { Attribute, BelongsTo, Resource } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import { resourcesRead } from './reach.js';

/** Facts that follow from an action's declaration. They are computed once for each action. */
export interface Profile {
  /** The changes and validations that run before the record is stored. */
  readonly rules: readonly Rule[];
  /**
   * Changes that apply only if the record is written for another reason, such as setting
   * `updated_at`.
   */
  readonly touches: readonly Rule[];
  /** Validations that read what a managed relationship writes, and so run after it. */
  readonly lateRules: readonly Rule[];
  /** The attributes that a change might set. */
  readonly fillable: ReadonlySet<Attribute>;
  readonly readByRules: ReadonlySet<Resource>;
  /**
   * A record with every attribute null. Its copies share one hidden class in V8, which keeps them
   * fast.
   */
  readonly blank: Readonly<Values>;
  readonly references: readonly BelongsTo[];
  /** The generated integer key, whose value the database picks. */
  readonly counter: Attribute | undefined;
  readonly uncounted: readonly Attribute[];
  /** Whether the action may write more than its own row. */
  readonly hasEffects: boolean;
  /** Whether the outcome for a record may depend on those written just before it. */
  readonly oneAtATime: boolean;
}

const profiles = new WeakMap<WriteAction, Profile>();

/** Returns the cached analysis of an action. */
export function profileOf(resource: Resource, action: WriteAction): Profile {
  let profile = profiles.get(action);
  if (profile === undefined) profiles.set(action, (profile = describe(resource, action)));
  return profile;
}

function describe(resource: Resource, { type, rules }: WriteAction): Profile {
  const touches = rules.filter(
    (rule) => rule.kind === 'set' && rule.onlyIfChanged && type !== 'create',
  );
  const lateRules = rules.filter((rule) => readsManaged(resource, rule, rules));
  const references = resource.relationships.filter((each) => each.form === 'belongs_to');
  const counter = resource.attributes.find(isCounter);
  return {
    rules: rules.filter((rule) => !touches.includes(rule) && !lateRules.includes(rule)),
    touches,
    lateRules,
    fillable: new Set(rules.flatMap((rule) => attributesSetBy(resource, rule))),
    readByRules: resourcesRead(resource, rules.flatMap(expressionsOf)),
    blank: Object.fromEntries(resource.attributes.map(({ name }) => [name, null])),
    references,
    counter,
    uncounted: resource.attributes.filter((attribute) => attribute !== counter),
    hasEffects: rules.some((rule) => isCode(rule) || ['manage', 'start'].includes(rule.kind)),
    oneAtATime:
      rules.some(isCode) || references.some(mayPointAtSibling) || readsSiblings(resource, rules),
  };
}

/** Lists the attributes that a change might fill from a stored record of `source`. */
export function filledAfterReading(
  resource: Resource,
  { rules }: WriteAction,
  source: Resource,
): Attribute[] {
  const first = rules.findIndex(
    (rule) =>
      attributesSetBy(resource, rule).length > 0 &&
      resourcesRead(resource, expressionsOf(rule)).has(source),
  );
  return first < 0 ? [] : rules.slice(first).flatMap((rule) => attributesSetBy(resource, rule));
}

function isCode(rule: Rule): boolean {
  return rule.kind === 'change' || rule.kind === 'validation';
}

export function attributesSetBy(resource: Resource, rule: Rule): readonly Attribute[] {
  if (rule.kind === 'change') return resource.attributes;
  if (rule.kind === 'set') return rule.assignments.map(({ attribute }) => attribute);
  const isParent = rule.kind === 'manage' && rule.relationship.form === 'belongs_to';
  return isParent ? [rule.relationship.attribute] : [];
}

function readsManaged(resource: Resource, rule: Rule, rules: readonly Rule[]): boolean {
  if (rule.kind === 'set' || rule.kind === 'change') return false;
  if (rule.kind === 'manage' || rule.kind === 'start') return false;
  const read = resourcesRead(resource, expressionsOf(rule));
  return rules.some(
    (other) => other.kind === 'manage' && writtenLater(other).some((each) => read.has(each)),
  );
}

function writtenLater({ relationship }: ManageChange): readonly Resource[] {
  if (relationship.form === 'belongs_to') return [];
  if (relationship.form === 'many_to_many') return [relationship.target, relationship.from.source];
  return [relationship.target];
}

function mayPointAtSibling({ source, target, references }: BelongsTo): boolean {
  return source === target && !isCounter(references);
}

function readsSiblings(resource: Resource, rules: readonly Rule[]): boolean {
  const checks = resource.policies.flatMap((policy) => [...policy.when, ...policy.checks]);
  if (checks.some((check) => 'code' in check)) return true;
  const conditions = checks.map((check) => ('expr' in check ? check.expr : undefined));
  return resourcesRead(resource, [...conditions, ...rules.flatMap(expressionsOf)]).has(resource);
}

export function expressionsOf(rule: Rule): readonly (Expr | undefined)[] {
  if (rule.kind === 'set') return [rule.when, ...rule.assignments.map(({ value }) => value)];
  return rule.kind === 'check' ? [rule.when, rule.condition] : [rule.when];
}
