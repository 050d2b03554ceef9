import { actionInputs, argumentInput } from '../../model/action-inputs.js';
import type { Action } from '../../model/action.js';
import type { Model } from '../../model/model.js';
import type { Workflow } from '../../model/reactor.js';
import { patternOf } from '../../model/route-path.js';
import type { Route } from '../../model/route.js';
import type { Field, Resource } from '../../model/resource.js';
import { decimal } from '../../values/decimal.js';
import { describeType, isNumeric } from '../../values/traits.js';
import type { Type, ValueType } from '../../values/type.js';
import type { Difference } from './difference.js';
import { mapPair, nameOf, pairByKey, type VersionPair, type MatchedVersions } from './versions.js';

/** One change to the API, and whether it can break a client that worked before. */
type ApiChange = readonly [effect: 'adds' | 'breaks', message: string];

interface ApiInput {
  readonly name: string;
  readonly required: boolean;
  readonly type?: ValueType;
}

/**
 * Lists what clients can newly use, and what they can no longer rely on. Only exposed parts are
 * compared.
 */
export function apiDifferences(versions: MatchedVersions): Difference[] {
  const models = mapPair(versions, ({ model }) => model);
  const reactors = pairByKey(mapPair(models, (model) => model.reactors));
  const routes = pairByKey(mapPair(models, (model) => model.routes));
  return [
    ...versions.resources.flatMap((pair) => ofResource(versions, pair)),
    ...reactors.flatMap(([name, pair]) => compare(name, exposed(pair), workflowChanges)),
    ...routes.flatMap(([name, pair]) => compare(name, pair, routeChanges)),
    ...compare(
      'the API',
      mapPair(models, ({ app }) => app.apiPath),
      (before, after) => when(before !== after, 'breaks', `moves to ${after}`),
    ),
    ...pairByKey(mapPair(models, domainFunctions)).flatMap(([name, pair]) =>
      compare(name, pair, (before, after) =>
        when(before !== after, 'breaks', `now takes (${after})`),
      ),
    ),
  ];
}

function ofResource(versions: MatchedVersions, pair: VersionPair<Resource>): Difference[] {
  const resources = exposed(pair);
  const name = nameOf(pair);
  const own = compare(name, resources, resourceChanges);
  const { before, after } = resources;
  if (before === undefined || after === undefined) return own;
  const fields = versions.fieldsOf(pair).flatMap((field) => {
    const shown = mapPair(field, (each) => (each.private ? undefined : each));
    return compare(`${name}.${nameOf(field)}`, shown, fieldChanges);
  });
  const actions = pairByKey({ before: before.actions, after: after.actions }).flatMap(
    ([action, both]) =>
      compare(`${name}.${action}`, exposed(both), (old, fresh) => [
        ...actionChanges(old, fresh),
        ...when(
          isPrimary(before, old) && !isPrimary(after, fresh),
          'breaks',
          'is no longer primary',
        ),
        ...inputChanges({ before: inputsOf(before, old), after: inputsOf(after, fresh) }),
      ]),
  );
  return [...own, ...fields, ...actions];
}

function compare<T>(
  subject: string,
  { before, after }: VersionPair<T>,
  changes: (before: T, after: T) => readonly ApiChange[],
): Difference[] {
  const found =
    before !== undefined && after !== undefined
      ? changes(before, after)
      : [
          ...when(after !== undefined, 'adds', 'added'),
          ...when(before !== undefined, 'breaks', 'removed'),
        ];
  return found.map(([effect, message]) => ({ area: 'api', subject, effect, message }));
}

function when(condition: boolean, ...change: ApiChange): ApiChange[] {
  return condition ? [change] : [];
}

function exposed<T extends { readonly expose: boolean }>(pair: VersionPair<T>): VersionPair<T> {
  return mapPair(pair, (each) => (each.expose ? each : undefined));
}

function isPrimary({ primary }: Resource, action: Action): boolean {
  return Object.values(primary).includes(action);
}

function resourceChanges(before: Resource, after: Resource): ApiChange[] {
  const keyOf = ({ primaryKey }: Resource) => primaryKey.map(({ name }) => name).join(', ');
  return [
    ...when(before.name !== after.name, 'breaks', `renamed from ${before.name}`),
    ...when(
      before.plural !== after.plural,
      'breaks',
      `moved from /${before.plural} to /${after.plural}`,
    ),
    ...when(keyOf(before) !== keyOf(after), 'breaks', `its id is now ${keyOf(after)}`),
    ...when(!before.tenancy && !!after.tenancy, 'breaks', 'callers now need a tenant'),
  ];
}

function fieldChanges(before: Field, after: Field): ApiChange[] {
  const shapeOf = (field: Field) => {
    if (field.kind === 'relationship')
      return `${field.many ? 'a list of' : 'a'} ${field.target.name}`;
    return describeType(field.type);
  };
  const changes = [
    ...when(before.name !== after.name, 'breaks', `renamed from ${before.name}`),
    ...when(
      shapeOf(before) !== shapeOf(after),
      'breaks',
      `was ${shapeOf(before)}, and is now ${shapeOf(after)}`,
    ),
  ];
  if (before.kind === 'relationship' || after.kind === 'relationship') return changes;
  const isAlwaysSet = (field: Field) => field.kind === 'attribute' && field.type.required;
  const [lost, gained] = [
    missingParts(before.type, after.type),
    missingParts(after.type, before.type),
  ];
  return [
    ...changes,
    ...when(
      before.kind === 'attribute' && after.kind !== 'attribute',
      'breaks',
      'now comes only when it is asked for',
    ),
    ...when(isAlwaysSet(before) && !isAlwaysSet(after), 'breaks', 'may now be null'),
    ...when(before.filterable && !after.filterable, 'breaks', 'can no longer be filtered by'),
    ...when(before.sortable && !after.sortable, 'breaks', 'can no longer be sorted by'),
    ...when(lost.length > 0, 'breaks', `no longer has ${lost.join(', ')}`),
    ...when(gained.length > 0, 'adds', `now has ${gained.join(', ')}`),
  ];
}

/** Lists the enum values and object fields that `type` has and `other` lacks. */
function missingParts(type: Type, other: Type): string[] {
  if (type.items && other.items) return missingParts(type.items, other.items);
  if (type.base !== other.base) return [];
  const values = (type.values ?? []).filter((value) => !other.values?.includes(value));
  const fields = [...(type.fields ?? [])].flatMap(([name, field]) => {
    const counterpart = other.fields?.get(name);
    if (counterpart?.base !== field.base) return [`the ${describeType(field)} ${name}`];
    return missingParts(field, counterpart).map((part) => `${part} in ${name}`);
  });
  return [...values.map((value) => `the value ${value}`), ...fields];
}

function actionChanges(before: Action, after: Action): ApiChange[] {
  if (before.type !== after.type) return [['breaks', `is now a ${after.type} action`]];
  if (before.type === 'read' && after.type === 'read') {
    const isLower = (after.page.max ?? Infinity) < (before.page.max ?? Infinity);
    return [
      ...when(
        before.get !== after.get,
        'breaks',
        `now gives ${after.get ? 'one record' : 'a list'}`,
      ),
      ...when(isLower, 'breaks', `a page now has at most ${after.page.max} records`),
    ];
  }
  if (before.type !== 'generic' || after.type !== 'generic') return [];
  const [was, is] = [before, after].map(({ returns }) => returns && describeType(returns));
  return when(was !== undefined && was !== is, 'breaks', `no longer returns ${was}`);
}

function routeChanges(before: Route, after: Route): ApiChange[] {
  const [old, fresh] = [before, after].map(({ method, path }) => `${method} ${patternOf(path)}`);
  return [
    ...when(old !== fresh, 'breaks', `moves to ${after.method} ${after.path}`),
    ...workflowChanges(before.workflow, after.workflow),
  ];
}

function workflowChanges(before: Workflow, after: Workflow): ApiChange[] {
  const inputs = mapPair({ before, after }, (reactor) =>
    byName([...reactor.inputs.values()].map(argumentInput)),
  );
  const lost = [...before.signals].filter((signal) => !after.signals.has(signal));
  return [
    ...inputChanges(inputs),
    ...when(lost.length > 0, 'breaks', `no longer awaits ${lost.join(', ')}`),
  ];
}

function byName(inputs: readonly ApiInput[]): Map<string, ApiInput> {
  return new Map(inputs.map((input) => [input.name, input]));
}

function inputsOf(resource: Resource, action: Action): Map<string, ApiInput> {
  return byName(actionInputs(resource, action, { network: true }));
}

function inputChanges(inputs: VersionPair<ReadonlyMap<string, ApiInput>>): ApiChange[] {
  return pairByKey(inputs).flatMap(([name, { before, after }]): ApiChange[] => {
    if (after === undefined) return [['breaks', `no longer takes ${name}`]];
    if (after.required && !before?.required) return [['breaks', `now requires ${name}`]];
    if (before === undefined) return [['adds', `now takes ${name}`]];
    const isStricter = !!before.type && !!after.type && isStricterType(before.type, after.type);
    return when(isStricter, 'breaks', `now refuses some values of ${name} that it took`);
  });
}

/** Tells whether `after` may refuse a value that `before` accepts. */
function isStricterType(before: ValueType, after: ValueType): boolean {
  const isText = ({ base }: Type) => base === 'string' || base === 'text';
  const isWider =
    (isText(before) && isText(after)) || (before.base === 'integer' && after.base === 'bigint');
  if (before.base !== after.base && !isWider) return after.base !== 'json';
  const exceeds = (a: number | string, b: number | string) =>
    typeof a === 'number' || isNumeric(after) ? decimal(a).gt(b) : a > b;
  const falls = (key: 'max' | 'maxLength' | 'maxItems' | 'precision' | 'scale') =>
    after[key] !== undefined && (before[key] === undefined || exceeds(before[key], after[key]));
  const rises = (key: 'min' | 'minLength' | 'minItems') =>
    after[key] !== undefined && (before[key] === undefined || exceeds(after[key], before[key]));
  const isFieldStricter = ([name, field]: [string, ValueType]) => {
    const old = before.fields?.get(name);
    const isNeeded = field.required && (after.defaults?.get(name) ?? null) === null;
    return (isNeeded && !old?.required) || (old !== undefined && isStricterType(old, field));
  };
  return (
    (['max', 'maxLength', 'maxItems', 'precision', 'scale'] as const).some(falls) ||
    (['min', 'minLength', 'minItems'] as const).some(rises) ||
    (after.match !== undefined && after.match !== before.match) ||
    (before.allowEmpty === true && !after.allowEmpty) ||
    missingParts(before, after).length > 0 ||
    [...(after.fields ?? [])].some(isFieldStricter) ||
    (!!before.items && !!after.items && isStricterType(before.items, after.items))
  );
}

/** Maps each function of each domain to its list of parameters. */
function domainFunctions({ domains }: Model): Map<string, string> {
  const entries = [...domains.values()].flatMap((domain) =>
    [...domain.interface.values()].map(({ name, args, getBy = [] }): [string, string] => [
      `${domain.name}.${name}`,
      [...getBy, ...args].join(', '),
    ]),
  );
  return new Map(entries);
}
