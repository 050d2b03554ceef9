import type { Expr } from '../../expression/tree.js';
import { childrenOf } from '../../expression/walk.js';
import type { Action, ManageChange, WriteAction } from '../../model/action.js';
import type { Attribute, Relationship, Resource } from '../../model/resource.js';
import { nodesIn, type Invocation } from './policy-owner.js';
import { attributesRead } from './dependencies.js';

// These helpers find the attributes that a caller chooses in a write, and the rules that restrict
// that choice.

/** An attribute whose value comes from the caller. */
export interface ChosenAttribute {
  readonly attribute: Attribute;
  /** The key of the input that carries the value. */
  readonly input: string;
  readonly through: 'accept' | 'manage' | 'set';
}

/**
 * Returns the attributes that the caller chooses. It follows the changes in order, since a later
 * one may copy or overwrite what the caller gave.
 */
export function chosenAttributes(action: WriteAction): ChosenAttribute[] {
  const chosen = new Map<string, ChosenAttribute>();
  for (const [input, attribute] of action.accept) {
    chosen.set(input, { attribute, input, through: 'accept' });
  }
  for (const rule of action.rules) {
    if (rule.kind === 'set') {
      for (const { attribute, value } of rule.assignments) {
        const input = inputBehind(value, chosen);
        if (input === undefined && !rule.when) chosen.delete(attribute.name);
        if (input === undefined || input === chosen.get(attribute.name)?.input) continue;
        chosen.set(attribute.name, { attribute, input, through: 'set' });
      }
    } else if (rule.kind === 'manage' && rule.relationship.form === 'belongs_to') {
      const input = managedInput(rule, chosen);
      if (input === undefined || rule.onLookup !== 'relate') continue;
      const { attributes, source } = rule.relationship;
      for (const attribute of attributes) {
        if (chosen.has(attribute.name) || attribute === source.tenancy?.attribute) continue;
        chosen.set(attribute.name, { attribute, input, through: 'manage' });
      }
    }
  }
  return [...chosen.values()];
}

export function managedInput(
  { source }: ManageChange,
  chosen: ReadonlyMap<string, ChosenAttribute> = new Map(),
): string | undefined {
  return source.kind === 'input' ? source.name : inputBehind(source.value, chosen);
}

/**
 * Returns the input that a value is computed from. An input that only picks among the manifest's
 * values does not count.
 */
function inputBehind(
  value: Expr,
  chosen: ReadonlyMap<string, ChosenAttribute>,
): string | undefined {
  if (value.kind === 'variable') return value.root === 'arg' ? value.path[0] : undefined;
  if (value.kind === 'field') {
    const isOwn = value.subject !== 'old' && value.path.length === 0;
    return isOwn ? chosen.get(value.name)?.input : undefined;
  }
  if (value.kind === 'quantifier') return undefined;
  const picks = value.kind === 'call' && value.definition.name === 'if';
  return childrenOf(value)
    .slice(picks ? 1 : 0)
    .map((part) => inputBehind(part, chosen))
    .find((input) => input !== undefined);
}

/** Says whether a node tests that choice: it is `changing(x)`, `given(x)` or the argument. */
export function testsChoice(node: Expr, { attribute, input, through }: ChosenAttribute): boolean {
  if (node.kind === 'variable') return node.root === 'arg' && node.path[0] === input;
  if (node.kind !== 'write' || !node.attributes.includes(attribute.name)) return false;
  return node.test === 'changing' || through === 'accept';
}

/** Says whether any policy or validation of an update tests a change to that attribute. */
export function isChangeGuarded(
  resource: Resource,
  invocation: Invocation,
  choice: ChosenAttribute,
): boolean {
  const { names, tests } = guardsOf(resource, invocation);
  return names.has(choice.attribute.name) || tests.some((node) => testsChoice(node, choice));
}

interface Guards {
  /** The attributes whose old and new values are compared, or whose new value is checked. */
  readonly names: ReadonlySet<string>;
  readonly tests: readonly Expr[];
}

const guards = new WeakMap<Invocation, Guards>();

function guardsOf(resource: Resource, invocation: Invocation): Guards {
  const found = guards.get(invocation);
  if (found) return found;
  const rules = invocation.action?.rules ?? [];
  const checks = rules.flatMap((rule) =>
    rule.kind === 'check' ? [rule.condition, ...(rule.when ? [rule.when] : [])] : [],
  );
  // In a policy a bare field is the stored value, and in a validation the new one.
  const reads = [
    ...attributesRead(resource, invocation.allowed).filter(({ version }) => version === 'new'),
    ...checks
      .flatMap((check) => attributesRead(resource, check))
      .filter(({ version, link, comparedWith }) => version !== 'bare' || (link ?? comparedWith)),
  ];
  const names = new Set([
    ...reads.filter(({ of }) => of === 'self').map(({ attribute }) => attribute.name),
    ...rules.flatMap((rule) => (rule.kind === 'validation' ? (rule.field ?? []) : [])),
  ]);
  const tests = [invocation.allowed, ...checks]
    .flatMap((each) => nodesIn(each))
    .filter((node) => node.kind === 'write' || (node.kind === 'variable' && node.root === 'arg'));
  guards.set(invocation, { names, tests });
  return { names, tests };
}

/** A `manage`, with the action that has it. */
export interface ManageUse {
  readonly action: Action;
  readonly rule: ManageChange;
}

/** Groups every `manage` of the app under each resource whose actions it may run. */
export function manageUsesByResource(resources: Iterable<Resource>): Map<Resource, ManageUse[]> {
  const managers = new Map<Resource, ManageUse[]>();
  for (const action of [...resources].flatMap(({ actions }) => [...actions.values()])) {
    for (const rule of action.rules.filter((each) => each.kind === 'manage')) {
      const { relationship } = rule;
      const join = relationship.form === 'many_to_many' ? [relationship.from.source] : [];
      for (const resource of [relationship.target, ...join]) {
        const ofResource = managers.get(resource) ?? [];
        managers.set(resource, ofResource);
        ofResource.push({ action, rule });
      }
    }
  }
  return managers;
}

/**
 * Returns the foreign keys of that resource which a `manage` of the relationship sets by itself.
 */
export function linksSetBy(relationship: Relationship, resource: Resource): Attribute[] {
  if (relationship.form === 'belongs_to' || relationship.form === 'via') return [];
  const links =
    relationship.form === 'many_to_many'
      ? [relationship.from, relationship.to]
      : [relationship.inverse];
  return links.filter(({ source }) => source === resource).flatMap(({ attributes }) => attributes);
}
