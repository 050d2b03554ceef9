import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import type { ResourceView } from '../../protocol.js';
import { navigate, hrefWith, type ConsoleAddress } from '../address.js';
import { displayParameters, listOf, readForDisplay } from '../api/documents.js';
import { useLiveRefresh } from '../api/use-live.js';
import { useLoad } from '../api/use-load.js';
import { primaryRead, useWorkspace } from '../context.js';
import { Icon } from '../ui/icon.js';
import { Loading, EmptyList, ErrorNotice } from '../ui/notices.js';
import { Pager } from '../ui/pager.js';
import { needsRecord, usePermissions } from './action-links.js';
import { BulkActions } from './bulk-actions.js';
import { ExportButton } from './export-button.js';
import { FilterBar } from './filter-bar.js';
import { isNarrowed, selectionParameters } from './list-query.js';
import { RecordCount } from './record-count.js';
import { RecordsTable } from './records-table.js';
import { useSelection } from './use-selection.js';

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
  /** The read that the route runs, if it is not the primary one. */
  readonly action?: string;
  /** The records are read again when this changes. */
  readonly revision?: number;
  /** Takes a record out of the relationship that is listed. */
  readonly onRemove?: (id: string) => void;
}

const PAGE_SIZES = ['10', '25', '100', '250'];

export function Listing(props: Props): VNode {
  const { resource, path, address, args, single, fills, revision, onRemove } = props;
  const { client, model } = useWorkspace();
  const footer = useRef<HTMLElement>(null);
  const showsComputed = address.query.has('computed');
  const selected = new URLSearchParams([
    ...(single ? [] : selectionParameters(resource, address)),
    ...(args ?? []),
  ]);
  const paging = [...address.query].filter(([name]) => !single && name.startsWith('page['));
  const query = new URLSearchParams([...selected, ...paging]);
  const list = `${path.join('/')}?${selected}`;

  const {
    value: shown,
    error: refusal,
    busy,
    refresh,
  } = useLoad(
    async () => ({
      query: query.toString(),
      document: await readForDisplay(
        client,
        path,
        query,
        displayParameters(model, resource, showsComputed),
      ),
    }),
    [client, path.join('/'), query.toString(), showsComputed, revision],
  );
  useLiveRefresh(resource.live, path, query, refresh);
  const document = shown?.document;
  const fields = resource.fields.filter((field) => showsComputed || !field.computed);
  const selection = useSelection(list);
  const canSelect = !single && resource.actions.some(needsRecord);
  const computed = fields
    .filter((field) => field.computed)
    .map(({ name }) => name)
    .join(',');
  const exported = new URLSearchParams([
    ...selected,
    ...(computed ? [[`extra_fields[${resource.plural}]`, computed]] : []),
  ]);

  return (
    <section class={fills ? 'card listing fills' : 'card listing'} aria-busy={busy}>
      {!single && <FilterBar resource={resource} address={address} />}
      {selection.records.length > 0 && (
        <BulkActions
          resource={resource}
          records={selection.records}
          onClear={selection.clear}
          onDone={() => {
            selection.clear();
            refresh();
          }}
        />
      )}
      {refusal && <ErrorNotice refusal={refusal} />}
      {!refusal && !document && <Loading />}
      {document && !single && (
        <button class="skip" onClick={() => footer.current?.focus()}>
          Skip the table
        </button>
      )}
      {document && (
        <RecordsTable
          {...{ resource, fields, document, onRemove }}
          showing={shown.query}
          address={single ? undefined : address}
          selection={canSelect ? selection : undefined}
        />
      )}
      {document && listOf(document.data).length === 0 && (
        <NoRecords resource={resource} action={props.action} isFiltered={isNarrowed(address)} />
      )}
      <footer ref={footer} class="row spread" tabIndex={-1}>
        <div class="row">
          <button class="quiet" aria-label="Refresh" title="Refresh" onClick={refresh}>
            <Icon name="refresh" />
          </button>
          {document && !single && <RecordCount {...{ path, document }} query={selected} />}
          {!single && <ExportButton name={resource.plural} path={path} query={exported} />}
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

/** Says that a list is empty. It speaks of policies only if they may hide records from the caller. */
function NoRecords({
  resource,
  action = primaryRead(resource)?.name ?? '',
  isFiltered,
}: {
  resource: ResourceView;
  action?: string;
  isFiltered: boolean;
}): VNode | null {
  const { value, error } = usePermissions(resource);
  if (value?.meta.actions[action] === true)
    return <p class="empty">No records{isFiltered && ' match'}.</p>;
  return value || error ? <EmptyList noun="records" isFiltered={isFiltered} /> : null;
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
