import { hash } from 'node:crypto';
import type { Json, Model, RecordChange } from '../api.js';
import { hopsOf, own, type Resource } from '../internal-api.js';

/** Stands in for a resource in the notes about callers, whose keys are the ids of actors. */
export const ACTORS = '#actors';

/** A note with more keys than this names none, so that a bulk write leaves a short note. */
const MAX_KEYS = 100;

/** Says that some records have been written. It holds no values, and its keys and tenant are hashed. */
export interface ChangeNote {
  readonly resource: string;
  /** It is empty for a resource without tenants. */
  readonly tenant: string;
  /** Without this, any record may have changed. */
  readonly keys?: readonly string[];
  /** Without this, records may have come or gone. */
  readonly attributes?: readonly string[];
}

/** Hashes a key or a tenant. The number 7 and the text '7' name the same thing. */
export function digestOf(parts: readonly (Json | undefined)[]): string {
  const texts = parts.map((part) =>
    typeof part === 'string' ? part : JSON.stringify(part ?? null),
  );
  return hash('sha256', JSON.stringify(texts), 'base64url').slice(0, 12);
}

/** The resources whose writes can change the result of some live query. */
interface NotedResources {
  /** The live resources, and all that a filter, an include or a policy can reach from them. */
  readonly reachable: ReadonlySet<Resource>;
  /** The resources that decide who a caller is, each with its attribute that holds the actor's id. */
  readonly ofActors: ReadonlyMap<string, string>;
}

const notedByModel = new WeakMap<Model, NotedResources>();

function notedResourcesOf(model: Model): NotedResources {
  let noted = notedByModel.get(model);
  if (noted === undefined) {
    const reachable = new Set([...model.resources.values()].filter(({ live }) => live));
    // The loop also visits what it adds to the set.
    for (const { relationships } of reachable) {
      for (const { target } of relationships.flatMap((each) => hopsOf(each))) reachable.add(target);
    }
    const hooks = reachable.size === 0 ? [] : model.registry.hooks('actorRecords');
    noted = {
      reachable,
      ofActors: new Map(hooks.flatMap(({ hook }) => Object.entries(hook(model)))),
    };
    notedByModel.set(model, noted);
  }
  return noted;
}

export function isNoted(resource: Resource, model: Model): boolean {
  const { reachable, ofActors } = notedResourcesOf(model);
  return reachable.has(resource) || ofActors.has(resource.name);
}

/** Describes a batch of changes to one resource. */
export function notesFor(
  model: Model,
  resource: Resource,
  changes: readonly RecordChange[],
): ChangeNote[] {
  const { name, primaryKey, tenancy } = resource;
  const actorAttribute = notedResourcesOf(model).ofActors.get(name);
  const notes: ChangeNote[] = [];
  for (const { type, old, record, changed } of changes) {
    // Both versions count, because a write may move a record to another key, tenant or user.
    for (const values of [old, record].filter((each) => each !== null)) {
      const digest = (...names: string[]) => digestOf(names.map((each) => own(values, each)));
      notes.push({
        resource: name,
        tenant: tenancy ? digest(tenancy.attribute.name) : '',
        keys:
          changes.length > MAX_KEYS ? undefined : [digest(...primaryKey.map((key) => key.name))],
        attributes: type === 'update' ? changed : undefined,
      });
      if (actorAttribute)
        notes.push({ resource: ACTORS, tenant: '', keys: [digest(actorAttribute)] });
    }
  }
  return mergeNotes(notes);
}

/** Folds notes into one for each resource and tenant. */
export function mergeNotes(notes: readonly ChangeNote[]): ChangeNote[] {
  const union = (a: readonly string[] | undefined, b: readonly string[] | undefined) =>
    a && b && [...new Set([...a, ...b])];
  const merged = new Map<string, ChangeNote>();
  for (const note of notes) {
    const topic = topicOf(note);
    const earlier = merged.get(topic) ?? note;
    const keys = union(earlier.keys, note.keys);
    merged.set(topic, {
      ...note,
      keys: keys && keys.length <= MAX_KEYS ? keys : undefined,
      attributes: union(earlier.attributes, note.attributes),
    });
  }
  return [...merged.values()];
}

export function topicOf({ resource, tenant }: Pick<ChangeNote, 'resource' | 'tenant'>): string {
  return `${resource} ${tenant}`;
}
