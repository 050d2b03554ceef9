import type { VNode } from 'preact';
import type { CallerView } from '../../protocol.js';
import { labelOf, labelParameters, listOf, type ApiDocument } from '../api/documents.js';
import { useLoad } from '../api/use-load.js';
import { resourceAt, useWorkspace } from '../context.js';
import type { CallerState } from './use-caller.js';

interface Props {
  readonly state: CallerState;
  readonly identity: CallerView;
}

/** Lets a member choose among their tenants. One whose record they cannot read is shown by its id. */
export function TenantChoice({ state: { caller, tenant, choose }, identity }: Props): VNode {
  const { model, client } = useWorkspace();
  const { tenants, tenantPlural } = identity;
  const resource = resourceAt(model, tenantPlural);
  const { value: names } = useLoad(async () => {
    if (resource?.soleKey === undefined) return undefined;
    const query = new URLSearchParams([
      [`filter[${resource.soleKey}][in]`, tenants.join(',')],
      ['page[limit]', String(tenants.length)],
      ...labelParameters(resource),
    ]);
    const { data } = await client.get<ApiDocument>([resource.plural], query);
    return new Map(listOf(data).map((record) => [record.id, labelOf(resource, record)]));
  }, [identity]);
  // The server takes a member of one tenant to be in it.
  const current = tenant ?? (tenants.length === 1 ? tenants[0] : '');
  return (
    <select
      class="tenant"
      aria-label="Tenant"
      value={current}
      onChange={({ currentTarget: { value } }) => choose(caller, value || undefined)}
    >
      {(tenants.length > 1 || !tenants.includes(current ?? '')) && (
        <option value="">Choose a tenant</option>
      )}
      {tenants.map((id) => (
        <option key={id} value={id}>
          {names?.get(id) ?? id}
        </option>
      ))}
    </select>
  );
}
