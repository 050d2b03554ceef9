import type { Diagnostic, Position } from '../../errors/diagnostic.js';
import { and, FALSE, not, or } from '../../expression/build.js';
import { print } from '../../expression/print.js';
import type { ComparisonExpr, Expr, Literal } from '../../expression/tree.js';
import { readsRecord } from '../../expression/walk.js';
import type { CreateAction } from '../../model/action.js';
import { isRequiredLink } from '../../model/foreign-key.js';
import type { Attribute, BelongsTo, Resource } from '../../model/resource.js';
import type { Json } from '../../values/json.js';
import { isNumeric } from '../../values/traits.js';
import { atomsOf } from '../reduce.js';
import { scopesOf } from '../access-rules.js';
import { Solver } from '../solver.js';
import type { AppAnalysis } from './app-analysis.js';
import { warning, type PolicyOwner } from './policy-owner.js';
import { linksSetBy } from './inputs.js';
import { requestFor } from './requests.js';
import { linksOf } from './dependencies.js';

/**
 * Warns of creates that can never succeed and filters that can never match, whoever the caller is.
 */
export function impossibleActions(
  { resource }: PolicyOwner,
  app: AppAnalysis,
  cycles: ReadonlyMap<Resource, readonly BelongsTo[]>,
): Diagnostic[] {
  if (resource === undefined) return [];
  const creates = [...resource.actions.values()].filter((action) => action.type === 'create');
  const cycle = cycles.get(resource);
  return [
    ...creates.flatMap((action) => unfilledAttributes(resource, action, app)),
    ...creates.flatMap((action) => (cycle ? describeCycle(resource, action, cycle) : [])),
    ...contradictoryFilters(resource),
  ];
}

function unfilledAttributes(
  resource: Resource,
  action: CreateAction,
  app: AppAnalysis,
): Diagnostic[] {
  // A change in code may set anything, and an upsert may be meant only to match stored records.
  if (action.upsert || action.rules.some(({ kind }) => kind === 'change')) return [];
  const managers = action === resource.primary.create ? app.managersOf(resource) : [];
  const filled = new Set<Attribute | undefined>([
    resource.tenancy?.attribute,
    ...action.accept.values(),
    ...managers.flatMap(({ rule }) => linksSetBy(rule.relationship, resource)),
    ...action.rules.flatMap((rule) => {
      if (rule.kind === 'set') return rule.assignments.map(({ attribute }) => attribute);
      const isParent = rule.kind === 'manage' && rule.relationship.form === 'belongs_to';
      return isParent ? rule.relationship.attributes : [];
    }),
  ]);
  return resource.attributes
    .filter((each) => each.type.required && !each.generated && !each.default && !filled.has(each))
    .map(({ name, writable }) => {
      const message =
        `${resource.name}.${action.name} cannot fill ${name}, which is required, so ` +
        `${requestFor(resource, action)} always fails`;
      const accept = writable ? `list ${name} under "accept", ` : '';
      const hint = `${accept}give it a default, or set it in a change`;
      return warning(action.position, 'impossible_action', message, hint);
    });
}

/**
 * Finds the cycles of required `belongs_to`, and maps each resource on one to the links of its
 * cycle.
 */
export function requiredLinkCycles(
  resources: readonly Resource[],
): Map<Resource, readonly BelongsTo[]> {
  const needs = new Map(resources.map((each) => [each, new Set(linksOf(each).filter(isNeeded))]));
  const dependents = new Map<Resource, BelongsTo[]>(resources.map((each) => [each, []]));
  for (const link of [...needs.values()].flatMap((links) => [...links])) {
    dependents.get(link.target)?.push(link);
  }
  // This removes what can be created first, then what needs only those, and so on.
  const possible = resources.filter((each) => needs.get(each)?.size === 0);
  for (const resource of possible) {
    for (const link of dependents.get(resource) ?? []) {
      needs.get(link.source)?.delete(link);
      if (needs.get(link.source)?.size === 0) possible.push(link.source);
    }
  }
  // Each remaining resource needs another remaining one, so following those links ends on a cycle.
  const cycles = new Map<Resource, readonly BelongsTo[]>();
  const seen = new Set<Resource>();
  for (const start of resources) {
    const path: BelongsTo[] = [];
    let at = start;
    for (let [link] = needs.get(at) ?? []; link && !seen.has(at); [link] = needs.get(at) ?? []) {
      seen.add(at);
      path.push(link);
      at = link.target;
    }
    const first = path.findIndex(({ source }) => source === at);
    const cycle = first === -1 ? [] : path.slice(first);
    for (const { source } of cycle) cycles.set(source, cycle);
  }
  return cycles;
}

/**
 * Says whether the link needs an existing parent. A record may point at itself, unless the database
 * generates the key that it would need.
 */
function isNeeded(link: BelongsTo): boolean {
  const { source, target, references } = link;
  const isCounter = references.generated && references.type.base !== 'uuid';
  return isRequiredLink(link) && (source !== target || isCounter);
}

function describeCycle(
  resource: Resource,
  action: CreateAction,
  cycle: readonly BelongsTo[],
): Diagnostic {
  const links = cycle.slice(0, 5).map(({ source, name }) => `${source.name}.${name}`);
  const names = links.join(' and ') + (cycle.length > links.length ? ' and others' : '');
  const message =
    `${names} ${cycle.length === 1 ? 'is' : 'are'} required, so no record can be the first, and in an ` +
    `empty database ${requestFor(resource, action)} always fails`;
  const hint = `take "required" off ${cycle.length === 1 ? 'it' : 'one of them'}`;
  return warning(action.position, 'impossible_action', message, hint);
}

function contradictoryFilters(resource: Resource): Diagnostic[] {
  const found: Diagnostic[] = [];
  const report = (
    position: Position,
    message: string,
    hint = 'correct it: should an "and" be an "or"?',
  ) => found.push(warning(position, 'impossible_action', message, hint));
  for (const action of resource.actions.values()) {
    if (action.type !== 'read') continue;
    const { filter, unscoped, position } = action;
    const name = `${resource.name}.${action.name}`;
    const effect = `so ${requestFor(resource, action)} finds nothing`;
    const scopes = scopesOf(resource, unscoped);
    if (filter && isContradictory(filter)) {
      report(position, `the filter of ${name} contradicts itself, ${effect}`);
    } else if (isContradictory(scopes)) {
      report(position, `the scopes of ${name} contradict each other, ${effect}`);
    } else if (filter && isContradictory(and([filter, scopes]))) {
      const hint =
        'lift that scope with "unscoped" or, if it is that of "archive", with "archived: true"';
      report(position, `the filter of ${name} contradicts a scope, ${effect}`, hint);
    }
  }
  for (const field of resource.fields.values()) {
    if (!('filter' in field) || !field.filter || !isContradictory(field.filter)) continue;
    const message = `the filter of ${resource.name}.${field.name} contradicts itself, so no record passes it`;
    report(field.position, message);
  }
  return found;
}

/**
 * An atom that compares one value with constants, with a function that evaluates it for a given
 * value.
 */
interface ValueTest {
  readonly atom: Expr;
  readonly operand: Expr;
  readonly constants: readonly Json[];
  readonly holds: (value: Json) => boolean;
}

/** The cases of one value grow with the square of its constants, so more than these are not tried. */
const MAX_CONSTANTS = 32;

/**
 * Says whether no record can match the filter. The solver treats atoms as independent, so it is
 * told which answers one value can give together.
 */
function isContradictory(filter: Expr): boolean {
  // A plain `false` is written on purpose.
  if (filter === FALSE) return false;
  const byOperand = new Map<string, ValueTest[]>();
  for (const test of [...atomsOf(filter)].flatMap((atom) => valueTestOf(atom) ?? [])) {
    const key = print(test.operand);
    byOperand.set(key, [...(byOperand.get(key) ?? []), test]);
  }
  const facts = [...byOperand.values()].flatMap((tests) => {
    const constants = tests.flatMap((test) => test.constants);
    if (tests.length < 2 || tests.length + constants.length > 2 * MAX_CONSTANTS) return [];
    const answers = (value: Json) =>
      and(tests.map(({ atom, holds }) => (holds(value) ? atom : not(atom))));
    return or(valuesAround(constants).map(answers));
  });
  return new Solver().canHold(and([filter, ...facts])) === false;
}

/**
 * Returns one value from each class that tests against those constants can distinguish. `{}`
 * differs from all of them.
 */
function valuesAround(constants: readonly Json[]): Json[] {
  const numbers = constants.filter((each) => typeof each === 'number').sort((a, b) => a - b);
  if (numbers.length === 0) return [null, {}, ...constants];
  const between = numbers.map((each, at) => (each + (numbers[at + 1] ?? Number.MAX_VALUE)) / 2);
  return [null, -Number.MAX_VALUE, ...numbers, ...between];
}

function valueTestOf(atom: Expr): ValueTest | undefined {
  if (atom.kind === 'field') return equalsAny(atom, atom, [true]);
  if (atom.kind === 'is_null') {
    return { atom, operand: atom.operand, constants: [], holds: (value) => value === null };
  }
  if (atom.kind === 'in' && atom.list.kind === 'list' && atom.list.items.every(isConstant)) {
    return equalsAny(
      atom,
      atom.item,
      atom.list.items.map(({ value }) => value),
    );
  }
  if (atom.kind !== 'compare') return undefined;
  const isSwapped = isConstant(atom.left);
  const [operand, constant] = isSwapped ? [atom.right, atom.left] : [atom.left, atom.right];
  if (!isConstant(constant) || !readsRecord(operand)) return undefined;
  if (atom.operator === '==') return equalsAny(atom, operand, [constant.value]);
  if (!isNumeric(operand.type)) return undefined;
  const limit = Number(constant.value);
  const { operator } = atom;
  const holds = (value: Json) =>
    typeof value === 'number' &&
    (isSwapped ? isOrdered(limit, operator, value) : isOrdered(value, operator, limit));
  return { atom, operand, constants: [limit], holds };
}

function equalsAny(atom: Expr, operand: Expr, values: readonly Json[]): ValueTest {
  const constants = values.map((value) => (isNumeric(operand.type) ? Number(value) : value));
  return { atom, operand, constants, holds: (value) => constants.includes(value) };
}

function isOrdered(left: number, operator: ComparisonExpr['operator'], right: number): boolean {
  if (left === right) return operator.endsWith('=');
  return left < right === operator.startsWith('<');
}

/** `env()` is not constant, since it may give another value where the app is deployed. */
function isConstant(expr: Expr): expr is Literal {
  return expr.kind === 'literal' && expr.env === undefined && expr.value !== null;
}
