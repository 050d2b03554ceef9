import type { VNode } from 'preact';
import type { Run } from '../../../model/run.js';
import { navigate, hrefTo, hrefWith, type ConsoleAddress } from '../address.js';
import type { ApiDocument } from '../api/documents.js';
import { useLoad } from '../api/use-load.js';
import { useWorkspace } from '../context.js';
import { formatInstant, spaced } from '../ui/format.js';
import { Heading } from '../ui/heading.js';
import { Loading, EmptyList, ErrorNotice } from '../ui/notices.js';
import { Pager } from '../ui/pager.js';
import { headings, Table } from '../ui/table.js';
import { RUN_TONES, Status, timeTaken } from './status.js';

interface RunsDocument extends Pick<ApiDocument, 'links'> {
  readonly meta: { readonly runs: readonly Run[] };
}

const POLL_MS = 2000;

export function RunsPage({ address }: { address: ConsoleAddress }): VNode {
  const { client, model } = useWorkspace();
  const {
    value,
    error: refusal,
    busy,
  } = useLoad(
    () => client.get<RunsDocument>(['-', 'runs'], address.query),
    [client, address],
    () => POLL_MS,
  );
  return (
    <>
      <Heading title="Runs" description="Those that you may read, newest first." />
      <section class="card listing fills" aria-busy={busy}>
        <div class="filters row">
          <Choice name="reactor" among={model.reactors.map(({ name }) => name)} address={address} />
          <Choice name="status" among={Object.keys(RUN_TONES)} address={address} />
        </div>
        {refusal && <ErrorNotice refusal={refusal} />}
        {!refusal && !value && <Loading />}
        {value && <RunsTable runs={value.meta.runs} showing={address.query.toString()} />}
        {value?.meta.runs.length === 0 && (
          <EmptyList noun="runs" isFiltered={address.query.size > 0} />
        )}
        <footer class="row end">
          <Pager address={address} links={value?.links} />
        </footer>
      </section>
    </>
  );
}

function Choice({
  name,
  among,
  address,
}: {
  name: string;
  among: readonly string[];
  address: ConsoleAddress;
}): VNode {
  const parameter = `filter[${name}]`;
  return (
    <select
      aria-label={name}
      value={address.query.get(parameter) ?? ''}
      onChange={({ currentTarget: { value } }) =>
        navigate(hrefWith(address, { [parameter]: value || undefined }))
      }
    >
      <option value="">Any {name}</option>
      {among.map((each) => (
        <option key={each} value={each}>
          {name === 'status' ? spaced(each) : each}
        </option>
      ))}
    </select>
  );
}

function RunsTable({ runs, showing }: { runs: readonly Run[]; showing: string }): VNode {
  return (
    <Table
      label="runs"
      head={headings('run', 'reactor', 'status', 'created', 'took', 'details')}
      showing={showing}
    >
      {runs.map(({ id, reactor, status, steps, errors, created_at, waiting_for }) => (
        <tr key={id}>
          <th scope="row">
            <a href={hrefTo(['runs', id])}>
              <code>{id.slice(-12)}</code>
            </a>
          </th>
          <td>{reactor}</td>
          <td>
            <Status status={status} />
          </td>
          <td>{formatInstant(created_at)}</td>
          <td>{timeTaken(steps)}</td>
          <td>
            {errors[0]?.message ??
              waiting_for
                .map(({ kind, signal }) => `waits for ${signal ?? `a ${kind}`}`)
                .join(', ')}
          </td>
        </tr>
      ))}
    </Table>
  );
}
