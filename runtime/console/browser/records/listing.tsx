import type { VNode } from 'preact';
import type { ResourceView } from '../../protocol.js';
import { navigate, hrefWith, type ConsoleAddress } from '../address.js';
import { displayParameters, listOf, readForDisplay } from '../api/documents.js';
import { useLoad } from '../api/use-load.js';
import { useWorkspace } from '../context.js';
import { counted } from '../ui/format.js';
import { Icon } from '../ui/icon.js';
import { Loading, EmptyList, ErrorNotice } from '../ui/notices.js';
import { Pager } from '../ui/pager.js';
import { FilterBar } from './filter-bar.js';
import { RecordsTable } from './records-table.js';

interface Props {
  readonly resource: ResourceView;
  /** The path of the route, under `/api`. */
  readonly path: readonly string[];
  /** The filters, sort and page of this address are passed on unchanged. */
  readonly address: ConsoleAddress;
  readonly args?: URLSearchParams;
  /** Whether the route returns at most one record, and has no filters or pages. */
  readonly single?: boolean;
  /** Whether the list fills the remaining height of the page. */
  readonly fills?: boolean;
}

const PAGE_SIZES = ['10', '25', '100', '250'];

export function Listing({ resource, path, address, args, single, fills }: Props): VNode {
  const { client, model } = useWorkspace();
  const showsComputed = address.query.has('computed');
  const passed = [...address.query].filter(([name]) => /^(filter|sort|page)\b/.test(name));
  const query = new URLSearchParams([...(single ? [] : passed), ...(args ?? [])]);
  const extras = displayParameters(model, resource, showsComputed);
  if (!single) extras.set('page[count]', 'true');
  const {
    value: document,
    error: refusal,
    busy,
    refresh,
  } = useLoad(
    () => readForDisplay(client, path, query, extras),
    [client, path.join('/'), query.toString(), showsComputed],
  );
  const fields = resource.fields.filter((field) => showsComputed || !field.computed);
  const total = document?.meta?.page?.total;

  return (
    <section class={fills ? 'card listing fills' : 'card listing'} aria-busy={busy}>
      {!single && <FilterBar resource={resource} address={address} />}
      {refusal && <ErrorNotice refusal={refusal} />}
      {!refusal && !document && <Loading />}
      {document && (
        <RecordsTable {...{ resource, fields, document }} address={single ? undefined : address} />
      )}
      {document && listOf(document.data).length === 0 && (
        <EmptyList noun="records" isFiltered={passed.some(([name]) => name.startsWith('filter'))} />
      )}
      <footer class="row spread">
        <div class="row">
          <button class="quiet" aria-label="Refresh" title="Refresh" onClick={refresh}>
            <Icon name="refresh" />
          </button>
          <span class="muted" aria-live="polite">
            {total !== undefined && counted(total, 'record')}
          </span>
          {resource.fields.some((field) => field.computed) && <ComputedSwitch address={address} />}
        </div>
        {!single && (
          <div class="row">
            <PageSize address={address} />
            <Pager address={address} links={document?.links} />
          </div>
        )}
      </footer>
    </section>
  );
}

function ComputedSwitch({ address }: { address: ConsoleAddress }): VNode {
  const isOn = address.query.has('computed');
  return (
    <label class="switch">
      <input
        type="checkbox"
        checked={isOn}
        onChange={() => navigate(hrefWith(address, { computed: isOn ? undefined : 'true' }))}
      />
      Computed fields
    </label>
  );
}

function PageSize({ address }: { address: ConsoleAddress }): VNode {
  const limit = address.query.get('page[limit]') ?? '';
  const sizes = new Set([...PAGE_SIZES, limit].filter(Boolean));
  return (
    <select
      aria-label="Page size"
      value={limit}
      onChange={({ currentTarget: { value } }) =>
        navigate(hrefWith(address, { 'page[limit]': value || undefined }))
      }
    >
      <option value="">Page size</option>
      {[...sizes].map((size) => (
        <option key={size} value={size}>
          {size} a page
        </option>
      ))}
    </select>
  );
}
