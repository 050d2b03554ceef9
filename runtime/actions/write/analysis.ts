import type { Expr, FieldAccess, Quantifier } from '../../expression/tree.js';
import { childrenOf } from '../../expression/walk.js';
import { attributesFilledBy, attributesSetBy } from '../../model/action-inputs.js';
import type { ManageChange, Rule, WriteAction } from '../../model/action.js';
import {
  isCounter,
  type Attribute,
  type BelongsTo,
  type Field,
  type Relationship,
  type Resource,
} from '../../model/resource.js';
import type { Values } from '../../values/json.js';

/** Facts that follow from an action's declaration. They are computed once for each action. */
export interface ActionAnalysis {
  /** The changes and validations that run before the record is stored. */
  readonly rules: readonly Rule[];
  /**
   * Changes that apply only if the record is written for another reason, such as setting
   * `updated_at`.
   */
  readonly rulesIfChanged: readonly Rule[];
  /** Validations that read what a managed relationship writes, and so run after it. */
  readonly rulesAfterRelated: readonly Rule[];
  /** The attributes that a change might set. */
  readonly setByChanges: ReadonlySet<Attribute>;
  /** The attributes that the input may leave out because a change fills them. It trusts `sets`. */
  readonly filledByChanges: ReadonlySet<Attribute>;
  readonly readByRules: ReadonlySet<Resource>;
  /**
   * A record with every attribute null. Its copies share one hidden class in V8, which keeps them
   * fast.
   */
  readonly blankRecord: Readonly<Values>;
  readonly references: readonly BelongsTo[];
  /** The generated integer key, whose value the database picks. */
  readonly autoIncrement: Attribute | undefined;

  /** Whether the action may write more than its own row. */
  readonly hasEffects: boolean;
  /** Whether the outcome for a record may depend on those written just before it. */
  readonly oneAtATime: boolean;
}

const analyses = new WeakMap<WriteAction, ActionAnalysis>();

/** Returns the cached analysis of an action. */
export function analyzeAction(resource: Resource, action: WriteAction): ActionAnalysis {
  let analysis = analyses.get(action);
  if (analysis === undefined) analyses.set(action, (analysis = analyze(resource, action)));
  return analysis;
}

function analyze(resource: Resource, action: WriteAction): ActionAnalysis {
  const { type, rules } = action;
  const fillsValues = action.type === 'create' && resource.fillValues !== undefined;
  const rulesIfChanged = rules.filter(
    (rule) => rule.kind === 'set' && rule.onlyIfChanged && type !== 'create',
  );
  const rulesAfterRelated = rules.filter((rule) => readsManaged(resource, rule, rules));
  const references = resource.relationships.filter((each) => each.form === 'belongs_to');
  const autoIncrement = resource.attributes.find(isCounter);
  return {
    rules: rules.filter(
      (rule) => !rulesIfChanged.includes(rule) && !rulesAfterRelated.includes(rule),
    ),
    rulesIfChanged,
    rulesAfterRelated,
    setByChanges: new Set(rules.flatMap((rule) => attributesSetBy(resource, rule))),
    filledByChanges: attributesFilledBy(resource, action),
    readByRules: resourcesRead(resource, rules.flatMap(expressionsOf)),
    blankRecord: Object.fromEntries(resource.attributes.map(({ name }) => [name, null])),
    references,
    autoIncrement,

    hasEffects:
      fillsValues || rules.some((rule) => isCode(rule) || ['manage', 'run'].includes(rule.kind)),
    // A data layer in code cannot undo the first half of a batch whose second half fails.
    oneAtATime:
      !resource.inDatabase ||
      // What an upsert has filled in must be undone if it matches a record.
      (fillsValues && action.upsert !== undefined) ||
      rules.some(isCode) ||
      references.some(mayReferToSameBatch) ||
      readsOwnResource(resource, rules),
  };
}

/** Lists the attributes that a change might fill from a stored record of `source`. */
export function attributesCopiedFrom(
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

function readsManaged(resource: Resource, rule: Rule, rules: readonly Rule[]): boolean {
  if (rule.kind === 'set' || rule.kind === 'change') return false;
  if (rule.kind === 'manage' || rule.kind === 'run') return false;
  const read = resourcesRead(resource, expressionsOf(rule));
  return rules.some(
    (other) =>
      other.kind === 'manage' && resourcesWrittenAfterOwner(other).some((each) => read.has(each)),
  );
}

function resourcesWrittenAfterOwner({ relationship }: ManageChange): readonly Resource[] {
  if (relationship.form === 'belongs_to') return [];
  if (relationship.form === 'many_to_many') return [relationship.target, relationship.from.source];
  return [relationship.target];
}

function mayReferToSameBatch({ source, target, referenced }: BelongsTo): boolean {
  return source === target && !referenced.some(isCounter);
}

function readsOwnResource(resource: Resource, rules: readonly Rule[]): boolean {
  const checks = resource.policies.flatMap((policy) => [...policy.when, ...policy.checks]);
  if (checks.some((check) => 'code' in check)) return true;
  const conditions = checks.map((check) => ('expr' in check ? check.expr : undefined));
  return resourcesRead(resource, [...conditions, ...rules.flatMap(expressionsOf)]).has(resource);
}

export function expressionsOf(rule: Rule): readonly (Expr | undefined)[] {
  if (rule.kind === 'set') return [rule.when, ...rule.assignments.map(({ value }) => value)];
  return rule.kind === 'check' ? [rule.when, rule.condition] : [rule.when];
}

/** Lists the resources whose stored records the expressions read through any relationship. */
export function resourcesRead(
  resource: Resource,
  exprs: readonly (Expr | undefined)[],
): ReadonlySet<Resource> {
  const reach = new ResourceCollector();
  for (const expr of exprs) reach.expression(expr, [resource]);
  return reach.found;
}

class ResourceCollector {
  readonly found = new Set<Resource>();
  readonly #seen = new Set<Field>();

  /** `levels` holds the record of each enclosing `exists`, innermost first. */
  expression(expr: Expr | undefined, levels: readonly Resource[]): void {
    if (expr === undefined) return;
    if (expr.kind !== 'field' && expr.kind !== 'quantifier') {
      for (const child of childrenOf(expr)) this.expression(child, levels);
      return;
    }
    const end = this.#follow(expr, levels);
    if (end === undefined) return;
    if (expr.kind === 'field') this.#field(end, end.fields.get(expr.name));
    else this.expression(expr.condition, [end, ...levels]);
  }

  #follow({ subject, path }: FieldAccess | Quantifier, levels: readonly Resource[]) {
    let resource = levels.at(typeof subject === 'number' ? subject : -1);
    for (const name of path) {
      const hop = resource?.fields.get(name);
      if (hop?.kind !== 'relationship') return undefined;
      this.#field(hop.source, hop);
      resource = hop.target;
    }
    return resource;
  }

  #field(owner: Resource, field: Field | undefined): void {
    if (field === undefined || this.#seen.has(field)) return;
    this.#seen.add(field);
    if (field.kind === 'relationship') this.#relationship(field);
    if (field.kind === 'calculation') this.expression(field.expr, [owner]);
    if (field.kind !== 'aggregate') return;
    const end = field.path.at(-1)?.target ?? owner;
    for (const hop of field.path) this.#field(hop.source, hop);
    this.#field(end, field.field);
    this.expression(field.filter, [end, owner]);
  }

  #relationship(relationship: Relationship): void {
    this.found.add(relationship.target);
    this.expression(relationship.filter, [relationship.target, relationship.source]);
    if (relationship.form === 'many_to_many') this.found.add(relationship.from.source);
    if (relationship.form !== 'via') return;
    for (const hop of relationship.path) this.#field(hop.source, hop);
  }
}
