import type { Json } from '../../../values/json.js';
import type { ModelView, ResourceView } from '../../protocol.js';
import type { ConsoleClient } from './client.js';
import { toRequestError } from './request.js';

export interface RecordIdentifier {
  readonly type: string;
  readonly id: string;
}

export interface ApiRecord extends RecordIdentifier {
  readonly attributes?: Readonly<Record<string, Json>>;
  readonly relationships?: Readonly<Record<string, { readonly data: OneOrMany<RecordIdentifier> }>>;
}

type OneOrMany<T> = T | readonly T[] | null | undefined;

export interface ApiDocument {
  readonly data?: OneOrMany<ApiRecord>;
  readonly included?: readonly ApiRecord[];
  readonly links?: { readonly next?: string | null; readonly prev?: string | null };
  readonly meta?: { readonly page?: { readonly total?: number }; readonly result?: Json };
}

export function listOf<T extends RecordIdentifier>(data: OneOrMany<T>): readonly T[] {
  return [data ?? []].flat() as T[];
}

/**
 * Reads a field of a record, or gives undefined if a policy hides it. Only own properties count,
 * because a field may be called `constructor`.
 */
export function valueOf(resource: ResourceView, record: ApiRecord, name: string): Json | undefined {
  if (name === resource.soleKey) return record.id;
  const { attributes = {} } = record;
  return Object.hasOwn(attributes, name) ? attributes[name] : undefined;
}

export function labelOf(resource: ResourceView | undefined, record: ApiRecord): string | undefined {
  const label = resource?.label && valueOf(resource, record, resource.label);
  return typeof label === 'string' && label !== '' ? label : undefined;
}

/** Lists the related records. Each has its attributes if the document includes it. */
export function relatedTo(document: ApiDocument, record: ApiRecord, name: string): ApiRecord[] {
  const known = indexOf(document);
  return listOf(record.relationships?.[name]?.data).map((link) => known.get(keyOf(link)) ?? link);
}

const indexes = new WeakMap<ApiDocument, ReadonlyMap<string, ApiRecord>>();

const keyOf = ({ type, id }: RecordIdentifier) => `${type}/${id}`;

function indexOf(document: ApiDocument): ReadonlyMap<string, ApiRecord> {
  let index = indexes.get(document);
  if (index === undefined) {
    const records = [...listOf(document.data), ...(document.included ?? [])];
    index = new Map(records.map((record) => [keyOf(record), record]));
    indexes.set(document, index);
  }
  return index;
}

/**
 * Builds the parameters that ask for the labels of parents, and for aggregates and calculations.
 */
export function displayParameters(
  model: ModelView,
  resource: ResourceView,
  withComputed: boolean,
): URLSearchParams {
  const parents = resource.relationships.filter(({ form }) => form === 'belongs_to');
  const targets = model.resources.filter(({ plural }) =>
    parents.some(({ target }) => target === plural),
  );
  const query = new URLSearchParams(targets.flatMap(labelParameters));
  const computed = resource.fields.filter((field) => field.computed && withComputed);
  const names = (named: readonly { name: string }[]) => named.map(({ name }) => name).join(',');
  if (parents.length > 0) query.set('include', names(parents));
  if (computed.length > 0) query.set(`extra_fields[${resource.plural}]`, names(computed));
  return query;
}

/** Builds the parameters that are needed for a resource's records to include their label. */
export function labelParameters({ plural, fields, label }: ResourceView): string[][] {
  const field = fields.find(({ name }) => name === label);
  return field?.computed ? [[`extra_fields[${plural}]`, field.name]] : [];
}

/**
 * Reads records with the extra parameters, and again without them if that is refused. A policy may
 * refuse a count or a parent and still allow the records.
 */
export function readForDisplay(
  client: ConsoleClient,
  path: readonly string[],
  query: URLSearchParams,
  extras: URLSearchParams,
): Promise<ApiDocument> {
  const withExtras = new URLSearchParams([...query, ...extras]);
  return client.get<ApiDocument>(path, withExtras).catch((thrown: unknown) => {
    if (![400, 401, 403].includes(toRequestError(thrown).status)) throw thrown;
    return client.get<ApiDocument>(path, query);
  });
}
