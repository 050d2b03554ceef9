import type { Json } from '../values/json.js';
import type { DataLayerDefinition } from './data-layer.js';
import type { BelongsTo, Relationship, Resource } from './resource.js';

/** The database of `--database`. It holds Ashlar's own tables, and every resource that names no other source. */
export const MAIN_SOURCE = 'main';
/** A throwaway database of this process. */
export const MEMORY_SOURCE = 'memory';
/** The source that stores nothing. */
export const NO_SOURCE = 'none';

/** A place that holds records. */
export type DataSource = DatabaseSource | CodeSource;

export interface DatabaseSource {
  readonly kind: 'database';
  readonly name: string;
  /** Absent for `main`, whose URL is given when the app is opened. */
  readonly url?: string;
  readonly pool?: number;
  /** The zone of the timestamps that an existing table stores with none. */
  readonly timezone: string;
}

export interface CodeSource {
  readonly kind: 'code';
  readonly name: string;
  readonly layer: DataLayerDefinition;
  readonly options: Json;
}

/** Says whether the resource's records are in the database that holds Ashlar's own tables. */
export function isInMain({ source }: Resource): boolean {
  return source === MAIN_SOURCE;
}

/**
 * Says whether the store itself enforces the link. If not, Ashlar checks it by a read, on write and
 * on destroy.
 */
export function hasForeignKey({ source, target }: BelongsTo): boolean {
  // An existing table may lack the key, and Ashlar makes none that leads to one.
  return (
    source.source === target.source && source.inDatabase && !source.existing && !target.existing
  );
}

/** Lists the resources whose records a relationship reads, in order, ending with its target. */
export function resourcesAlong(relationship: Relationship): Resource[] {
  if (relationship.form === 'via') return relationship.path.flatMap(resourcesAlong);
  return relationship.form === 'many_to_many'
    ? [relationship.from.source, relationship.target]
    : [relationship.target];
}

/** Says why the relationship leaves its resource's source, if it does. */
export function whyCrossing(relationship: Relationship): string | undefined {
  const { source: owner, name } = relationship;
  const other = resourcesAlong(relationship).find(({ source }) => source !== owner.source);
  return (
    other &&
    `${owner.name}.${name} leads from the source ${owner.source} to the source ${other.source}`
  );
}

/** Says why no expression, sort or aggregate can follow the relationship, if none can. It can still be included. */
export function whyOnlyIncluded(relationship: Relationship): string | undefined {
  const { source: owner, name } = relationship;
  if (relationship.limit !== undefined)
    return `${owner.name}.${name} has a limit, so it can only be included`;
  const reason =
    whyCrossing(relationship) ??
    (owner.inDatabase
      ? undefined
      : `${owner.name}.${name} is in the source ${owner.source}, which is no database`);
  return reason && `${reason}, so it can only be included`;
}

/** Says why something that writes to Ashlar's own tables along with a record cannot work on the resource, if it cannot. */
export function whyNotInMain(resource: Resource, what: string): string | undefined {
  if (isInMain(resource)) return undefined;
  return `${what} needs Ashlar's own tables, which are in the source main, but ${resource.name} is in the source ${resource.source}`;
}

/** Says whether a step's write to the resource takes effect exactly once, by committing with the run's journal. */
export function commitsWithJournal({ source }: Resource): boolean {
  return source === MAIN_SOURCE || source === NO_SOURCE;
}
