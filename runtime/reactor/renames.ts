import { groupTexts } from '../actions/read/groups.js';
import { setStoredId, storedIdOf } from '../data/stored-ids.js';
import { checkCondition } from '../expression/check.js';
import { print } from '../expression/print.js';
import type { Expr } from '../expression/tree.js';
import { UNKNOWN } from '../expression/types.js';
import { rewrite } from '../expression/walk.js';
import { requiredInputNames } from '../model/action-inputs.js';
import type { Action } from '../model/action.js';
import type { Model } from '../model/model.js';
import type { Attribute, Field, Resource } from '../model/resource.js';
import type { Id, Input, ReadOptions, ResourceApi, Session } from '../model/session.js';
import { shapeOf } from '../model/shape.js';
import { isList, isObject, own, type Json, type Values } from '../values/json.js';

// A run keeps its steps, and its journal holds records, under the names of the time when it started.
// So it goes on in those names. Its steps are checked against the model as it would be called then,
// and what they send to an action and get back from it is translated.

/**
 * The stored ids behind the names that a run uses. A name that is not listed is its own id, so a
 * database in which nothing has been renamed has nothing here. Runs store it as JSON.
 */
export type StoredNames = Readonly<
  Record<string, { readonly id: string; readonly attributes: Readonly<Record<string, string>> }>
>;

export function storedNamesOf({ resources }: Model): StoredNames | undefined {
  const isRenamed = (named: Resource | Attribute): boolean => storedIdOf(named) !== named.name;
  const names = [...resources.values()]
    .filter((resource) => isRenamed(resource) || resource.attributes.some(isRenamed))
    .map((resource) => {
      const renamed = resource.attributes.filter(isRenamed);
      const attributes = Object.fromEntries(renamed.map((each) => [each.name, storedIdOf(each)]));
      return [resource.name, { id: storedIdOf(resource), attributes }] as const;
    });
  return names.length === 0 ? undefined : Object.fromEntries(names);
}

/** Returns the model under the names that a run knows. It serves only to check the run's steps. */
export function modelWithNames(names: StoredNames | undefined, model: Model): Model {
  if (JSON.stringify(names) === JSON.stringify(storedNamesOf(model))) return model;
  const ids = Object.fromEntries(Object.entries(names ?? {}).map(([name, { id }]) => [name, id]));
  const views = new Map<Resource, Resource>();
  const viewOf = (resource: Resource): Resource => views.get(resource) ?? resource;
  for (const resource of model.resources.values()) {
    const name = nameAmong(ids, resource);
    views.set(
      resource,
      resourceWithNames(name, own(names ?? {}, name)?.attributes ?? {}, resource, viewOf),
    );
  }
  return { ...model, resources: new Map([...views.values()].map((view) => [view.name, view])) };
}

/**
 * Finds the run's name for a resource or attribute. One that is newer than the run, and whose id
 * the run uses as another's name, gets a distinct name.
 */
function nameAmong(ids: Readonly<Record<string, string>>, named: Resource | Attribute): string {
  const id = storedIdOf(named);
  const listed = Object.keys(ids).find((name) => ids[name] === id);
  return listed ?? (own(ids, id) === undefined ? id : `${id}~new`);
}

function resourceWithNames(
  name: string,
  ids: Readonly<Record<string, string>>,
  resource: Resource,
  viewOf: (target: Resource) => Resource,
): Resource {
  const under = (attribute: Attribute): Attribute => {
    const view = { ...attribute, name: nameAmong(ids, attribute) };
    setStoredId(view, storedIdOf(attribute));
    return view;
  };
  const fieldUnder = (field: Field): Field => {
    if (field.kind !== 'relationship') return field.kind === 'attribute' ? under(field) : field;
    return {
      ...field,
      get target() {
        return viewOf(field.target);
      },
    };
  };
  const actionUnder = (action: Action): Action => {
    if (!('accept' in action)) return action;
    // The action's rules name the real attributes, so only the real action can tell what they fill.
    const needed = requiredInputNames(resource, action);
    const accepted = [...action.accept.values()].map((attribute) => ({
      ...under(attribute),
      type: { ...attribute.type, required: needed.includes(attribute.name) },
    }));
    const lock = action.type === 'update' && action.optimisticLock;
    return { ...action, accept: byName(accepted), ...(lock && { optimisticLock: under(lock) }) };
  };
  const view: Resource = {
    ...resource,
    name,
    attributes: resource.attributes.map(under),
    fields: byName([...resource.fields.values()].map(fieldUnder)),
    primaryKey: resource.primaryKey.map(under),
    identities: resource.identities.map((identity) => ({
      ...identity,
      keys: identity.keys.map(under),
    })),
    actions: byName([...resource.actions.values()].map(actionUnder)),
  };
  setStoredId(view, storedIdOf(resource));
  return view;
}

function byName<T extends { readonly name: string }>(items: readonly T[]): Map<string, T> {
  return new Map(items.map((item) => [item.name, item]));
}

/** The calls that the built-in steps make. */
export type StepRecords = Pick<
  ResourceApi,
  | 'read'
  | 'get'
  | 'aggregate'
  | 'create'
  | 'update'
  | 'updateMany'
  | 'destroy'
  | 'destroyMany'
  | 'call'
> & {
  createMany(
    rows: readonly Input[],
    options: Parameters<ResourceApi['createMany']>[1],
  ): Promise<unknown>;
};

/** Returns a resource's actions under the names that `known` has for it. */
export function recordsWithNames(known: Resource, model: Model, session: Session): StepRecords {
  if (model.resources.get(known.name) === known) return session.resource(known.name);
  const current = [...model.resources.values()].find(
    (each) => storedIdOf(each) === storedIdOf(known),
  );
  if (current === undefined) return session.resource(known.name);
  const records = session.resource(current.name);
  const idOf = (id: Id): Id => translate(id as Json, known, current) as Id;
  const recordOf = (record: Values): Values => translate(record, current, known) as Values;
  const inputOf = (input: Input | undefined, action: string | undefined): Input =>
    translate((input ?? {}) as Json, known, current, current.actions.get(action ?? '')) as Input;
  return {
    async read(options = {}) {
      const page = await records.read(translateRead(options, known, current, model));
      return { ...page, records: page.records.map(recordOf) };
    },
    get: (id, options) => records.get(idOf(id), options).then(recordOf),
    create: (input, options) =>
      records.create(inputOf(input, options?.action), options).then(recordOf),
    update: (id, input, options) =>
      records.update(idOf(id), inputOf(input, options?.action), options).then(recordOf),
    destroy: (id, options) =>
      records.destroy(idOf(id), { ...options, input: inputOf(options?.input, options?.action) }),
    call: (action, input) => records.call(action, input),
    updateMany: (matching, input, options) =>
      records.updateMany(
        translateRead(matching, known, current, model),
        inputOf(input, options?.action),
        options,
      ),
    destroyMany: (matching, options) =>
      records.destroyMany(translateRead(matching, known, current, model), {
        ...options,
        input: inputOf(options?.input, options?.action),
      }),
    async aggregate(options = {}) {
      const [groupBy, values] = [groupTexts(options.groupBy), [options.values ?? []].flat()];
      const translated = (term: string) => translateTerm(term, [known, current]);
      const asked = {
        ...translateRead(options, known, current, model),
        groupBy: groupBy.map(translated),
        values: values.map(translated),
      };
      const keyOf = (term: string) =>
        term.replace(/\(\s*\)$/, '').replace(/\(\s*([^\s)]+)\s*\)$/, '_$1');
      return (await records.aggregate(asked)).map((group) =>
        Object.fromEntries(
          [...groupBy, ...values].map((term) => [
            keyOf(term),
            group[keyOf(translated(term))] ?? null,
          ]),
        ),
      );
    },
    createMany: (rows, options) =>
      records.createMany(
        rows.map((row) => inputOf(row, options?.action)),
        options,
      ),
  };
}

/** Renames the attributes in a record or an action's input, and in the related ones that it holds. */
function translate(value: Json, from: Resource, to: Resource, action?: Action): Json {
  if (isList(value)) return value.map((item) => translate(item, from, to));
  if (!isObject(value)) return value;
  const managed = action && 'managedInputs' in action ? action.managedInputs : undefined;
  const entries = Object.entries(value).flatMap(([key, item]): [string, Json][] => {
    const relationship = managed?.get(key)?.relationship.name ?? key;
    const [source, target] = [from.fields.get(relationship), to.fields.get(relationship)];
    if (source?.kind === 'relationship' && target?.kind === 'relationship')
      return [[key, translate(item, source.target, target.target)]];
    if (action?.arguments.has(key)) return [[key, item]];
    const name = nameIn(to, from, key);
    // The run has no name for an attribute that is newer than it and has taken the name of another.
    if (name?.includes('~')) return [];
    if (name === undefined && source?.kind === 'attribute' && target) return [];
    return [[name ?? key, item]];
  });
  return Object.fromEntries(entries);
}

function nameIn(to: Resource, from: Resource, name: string): string | undefined {
  const field = from.fields.get(name);
  if (field?.kind !== 'attribute') return undefined;
  return to.attributes.find((attribute) => storedIdOf(attribute) === storedIdOf(field))?.name;
}

/** A resource under both its names. */
type ResourcePair = readonly [known: Resource, current: Resource];

function followPath(pair: ResourcePair, path: readonly string[]): ResourcePair {
  return path.reduce<ResourcePair>(([known, current], name) => {
    const [from, to] = [known.fields.get(name), current.fields.get(name)];
    const isRelated = from?.kind === 'relationship' && to?.kind === 'relationship';
    return isRelated ? [from.target, to.target] : [known, current];
  }, pair);
}

function currentName(pair: ResourcePair, path: readonly string[], name: string): string {
  const [known, current] = followPath(pair, path);
  return nameIn(current, known, name) ?? name;
}

/** Renames the field that a term ends in, as in `-author.name` or `sum(total)`. */
function translateTerm(term: string, pair: ResourcePair): string {
  return term.replace(
    /([\w.]*?)(\w+)(?=\s*\)?$)/,
    (_, path: string, name: string) => path + currentName(pair, path.split('.'), name),
  );
}

function translateRead<Options extends Pick<ReadOptions, 'filter' | 'sort' | 'select'>>(
  options: Options,
  known: Resource,
  current: Resource,
  model: Model,
): Options {
  const { filter, sort, select } = options;
  const translated = (term: string) => translateTerm(term, [known, current]);
  const translateFilter = (text: string): string => {
    const variables = { param: UNKNOWN };
    const environment = { record: shapeOf(known), variables, functions: model.functions };
    const checked = checkCondition(text, { ...environment, runsIn: 'sql' });
    return print(translateExpr(checked, [[known, current]]));
  };
  return {
    ...options,
    ...(typeof filter === 'string' && { filter: translateFilter(filter) }),
    ...(typeof sort === 'object' && { sort: sort.map(translated) }),
    ...(typeof select === 'object' && { select: select.map(translated) }),
  };
}

/** `subjects` holds the resources of the enclosing `exists`, the innermost first. */
function translateExpr(expr: Expr, subjects: readonly ResourcePair[]): Expr {
  return rewrite(expr, (node) => {
    if (node.kind !== 'field' && node.kind !== 'quantifier') return undefined;
    const subject = subjects[Number(node.subject)];
    if (subject === undefined) return node;
    if (node.kind === 'field') return { ...node, name: currentName(subject, node.path, node.name) };
    const inner = [followPath(subject, node.path), ...subjects];
    return { ...node, condition: node.condition && translateExpr(node.condition, inner) };
  });
}
