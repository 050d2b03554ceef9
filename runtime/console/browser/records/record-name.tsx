import type { VNode } from 'preact';
import type { ResourceView } from '../../protocol.js';
import {
  labelOf,
  labelParameters,
  listOf,
  type ApiDocument,
  type ApiRecord,
} from '../api/documents.js';
import { useLoad } from '../api/use-load.js';
import { useWorkspace } from '../context.js';

/** Gives a record's label, or its id if it has none. */
export function nameOf(resource: ResourceView | undefined, record: ApiRecord): string {
  return labelOf(resource, record) ?? `#${record.id}`;
}

/** Loads the name of a record. It is the id until then, and if the caller may not read the record. */
export function useRecordName(resource: ResourceView, id: string): string {
  const { client } = useWorkspace();
  const { value } = useLoad(async () => {
    if (id === '' || resource.label === undefined) return undefined;
    const { data } = await client.get<ApiDocument>(
      [resource.plural, id],
      new URLSearchParams(labelParameters(resource)),
    );
    return { id, record: listOf(data)[0] };
  }, [client, resource.plural, id]);
  if (id === '') return '';
  return value?.id === id && value.record ? nameOf(resource, value.record) : `#${id}`;
}

export function RecordName({ resource, id }: { resource: ResourceView; id: string }): VNode {
  return <bdi>{useRecordName(resource, id)}</bdi>;
}
