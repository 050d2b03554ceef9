import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Json, JsonObject, Model, Session } from '../api.js';
import {
  childrenOf,
  isList,
  isObject,
  own,
  RecordRereader,
  variablesIn,
  withReadableRecords,
  type Expr,
  type Resource,
  type Step,
  type Type,
  type Workflow,
} from '../internal-api.js';

type Resources = Model['resources'];

/** Finds the resource whose whole record has this type. Each attribute has a type object of its own. */
function resourceOfType({ fields }: Type, resources: Resources): Resource | undefined {
  if (fields === undefined) return undefined;
  return [...resources.values()].find(
    ({ attributes }) =>
      attributes.length > 0 && attributes.every(({ name, type }) => fields.get(name) === type),
  );
}

/** Describes the private and sensitive fields that an expression takes out of their records. */
export function namedSecretFields(expr: Expr, resources: Resources): Set<string> {
  const secrets = new Map<Type, string>();
  for (const { name, fields } of resources.values()) {
    for (const field of fields.values()) {
      if (field.kind === 'relationship') continue;
      if (!field.private && !(field.kind === 'attribute' && field.type.sensitive)) continue;
      secrets.set(
        field.type,
        `the ${field.private ? 'private' : 'sensitive'} ${name}.${field.name}`,
      );
    }
  }
  const inType = (type: Type): string[] => {
    const secret = secrets.get(type);
    if (secret !== undefined) return [secret];
    if (resourceOfType(type, resources)) return [];
    return [...(type.fields?.values() ?? []), ...(type.items ? [type.items] : [])].flatMap(inType);
  };
  const inOperands = (node: Expr): string[] =>
    childrenOf(node).flatMap((child) => secrets.get(child.type) ?? inOperands(child));
  const inValue = (node: Expr): string[] =>
    node.kind === 'object' || node.kind === 'list'
      ? childrenOf(node).flatMap(inValue)
      : [...inType(node.type), ...(node.type.base === 'boolean' ? [] : inOperands(node))];
  return new Set(inValue(expr));
}

/**
 * Cuts the whole records in a response to what the caller may read. An attribute that the manifest
 * names is sent as it is.
 */
export class RecordCutter {
  #batch: { readonly reader: RecordRereader; readonly done: Promise<void> } | undefined;

  constructor(
    private readonly model: Model,
    private readonly workflow: Workflow,
    private readonly session: Session,
  ) {}

  /** Cuts the value that an expression gave. */
  async cut(value: Json, expr: Expr): Promise<Json> {
    if (expr.kind === 'object' && isObject(value)) {
      const parts = new Map(expr.entries);
      return mapValues(value, (part, key) => this.cut(part, parts.get(key) ?? expr));
    }
    if (expr.kind === 'list' && isList(value)) {
      return Promise.all(expr.items.map((item, index) => this.cut(value[index] ?? null, item)));
    }
    const results = variablesIn(expr).filter(({ root }) => root === 'result');
    if (results.length === 0) return value;
    const { body, system } = this.workflow;
    const asCaller = results.every(({ path: [name = ''] }) => runsAsCaller(body.steps.get(name)));
    return this.#cutByType(value, expr.type, asCaller && !system);
  }

  /** `asCaller` says that the policies were applied when the value was read. */
  async #cutByType(value: Json, type: Type | undefined, asCaller: boolean): Promise<Json> {
    if (typeof value !== 'object' || value === null) return value;
    if (isList(value) && type?.items) {
      const cut = await Promise.all(
        value.map((item) => this.#cutByType(item, type.items, asCaller)),
      );
      return cut.filter((item, index) => item !== null || value[index] === null);
    }
    if (isList(value) || type?.fields === undefined) {
      // What code returned has no known type, so its records are recognised by their keys.
      return withReadableRecords(value, this.model, this.session);
    }
    const resource = resourceOfType(type, this.model.resources);
    if (resource) return this.#cutRecord(value, resource, type, asCaller);
    return mapValues(value, (part, key) => this.#cutByType(part, type.fields?.get(key), asCaller));
  }

  async #cutRecord(
    record: JsonObject,
    resource: Resource,
    type: Type,
    asCaller: boolean,
  ): Promise<Json> {
    const readable = asCaller ? record : await this.#reread(resource, record);
    if (readable === undefined) return null;
    const kept = Object.entries(record).filter(([name]) => {
      const field = resource.fields.get(name);
      if (field === undefined || field.private) return false;
      if (field.kind !== 'relationship' || asCaller) return own(readable, name) !== undefined;
      if (field.form === 'belongs_to')
        return field.attributes.every((part) => own(readable, part.name) !== undefined);
      return !resource.fieldPolicies.some(({ fields }) => fields.has(name));
    });
    return mapValues(Object.fromEntries(kept), async (value, name) => {
      const field = resource.fields.get(name);
      if (field?.kind === 'relationship')
        return this.#cutByType(value, type.fields?.get(name), asCaller);
      // A total that the system computed may count records which the caller cannot read.
      return own(readable, name) ?? null;
    });
  }

  /** Reads a record again as the caller. The records that are asked for in one turn share a read. */
  async #reread(resource: Resource, record: JsonObject): Promise<JsonObject | undefined> {
    if (this.#batch === undefined) {
      const reader = new RecordRereader(this.session);
      const done = nextTurn().then(() => {
        this.#batch = undefined;
        return reader.readAll();
      });
      this.#batch = { reader, done };
    }
    const { reader, done } = this.#batch;
    reader.want(resource, record);
    await done;
    return reader.shown(resource, record);
  }
}

/** Returns whether a step's result is what one action gave the caller, and nothing else. */
function runsAsCaller(step: Step | undefined): boolean {
  if (step?.kind !== 'action' || step.system || step.transform || step.fallback) return false;
  // A generic action's code may read as the system, and is the only action that can catch a failure.
  return step.nature === 'query' || step.catchesNothing === true;
}

async function mapValues(
  object: JsonObject,
  map: (value: Json, key: string) => Promise<Json>,
): Promise<JsonObject> {
  const entries = Object.entries(object).map(
    async ([key, value]) => [key, await map(value, key)] as const,
  );
  return Object.fromEntries(await Promise.all(entries));
}
