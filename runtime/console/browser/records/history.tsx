import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Json } from '../../../values/json.js';
import type { ResourceView, TypeView } from '../../protocol.js';
import type { ConsoleAddress } from '../address.js';
import { listOf, type ApiDocument } from '../api/documents.js';
import { useLoad } from '../api/use-load.js';
import { useWorkspace } from '../context.js';
import { InputForm } from '../forms/input-form.js';
import { Dialog } from '../ui/dialog.js';
import { formatInstant } from '../ui/format.js';
import { ErrorNotice, Loading } from '../ui/notices.js';
import { Pager } from '../ui/pager.js';
import { headings, Table } from '../ui/table.js';
import { Value } from '../ui/value.js';

interface Props {
  readonly resource: ResourceView;
  readonly id: string;
  /** The relationship to the versions, and their resource. */
  readonly relationship: string;
  readonly versions: ResourceView;
  readonly address: ConsoleAddress;
  readonly onReverted: () => void;
}

type Change = Readonly<
  Partial<Record<'from' | 'to', Json> & Record<'added' | 'removed', readonly Json[]>>
>;

interface Version {
  readonly id: string;
  readonly at: string;
  readonly actor_id?: string | null;
  readonly action: string;
  readonly changes?: Readonly<Record<string, Change>>;
}

const ANY_TYPE: TypeView = { name: 'json', base: 'json' };

/** Says whether a resource is the one that `history` generates. */
export function holdsVersions({ fields }: ResourceView): boolean {
  return ['record_id', 'at', 'action_type', 'changes'].every((wanted) =>
    fields.some(({ name }) => name === wanted),
  );
}

export function History({
  resource,
  id,
  relationship,
  versions,
  address,
  onReverted,
}: Props): VNode {
  const { client, announce } = useWorkspace();
  const [chosen, setChosen] = useState<Version>();
  const paging = [...address.query].filter(([name]) => name.startsWith('page['));
  const query = new URLSearchParams([...paging, [`extra_fields[${versions.plural}]`, 'changes']]);
  const { value, error, busy, refresh } = useLoad(
    () => client.get<ApiDocument>([resource.plural, id, relationship], query),
    [client, query.toString()],
  );
  const listed = listOf(value?.data).map(
    (record) => ({ ...record.attributes, id: record.id }) as Version,
  );
  const canRevert = resource.actions.some(({ name }) => name === 'revert');

  async function revert(version: Version): Promise<void> {
    await client.post([resource.plural, id, '-', 'revert'], {
      body: JSON.stringify({ version: version.id }),
    });
    setChosen(undefined);
    announce(`Reverted the ${resource.name}.`);
    refresh();
    onReverted();
  }

  return (
    <section class="card listing history" aria-busy={busy}>
      {error && <ErrorNotice refusal={error} />}
      {!error && !value && <Loading />}
      {value && (
        <Table label="history" head={headings('when', 'who', 'action', 'changes', 'revert')}>
          {listed.map((version, index) => (
            <tr key={version.id}>
              <th scope="row">{formatInstant(version.at)}</th>
              <td>{version.actor_id}</td>
              <td>{version.action}</td>
              <td>
                {Object.entries(version.changes ?? {}).map(([name, change]) => (
                  <p key={name}>
                    <b>{name}</b>{' '}
                    <ChangeText
                      change={change}
                      type={resource.fields.find((field) => field.name === name)?.type ?? ANY_TYPE}
                    />
                  </p>
                ))}
              </td>
              <td>
                {canRevert && (index > 0 || value.links?.prev) && (
                  <button class="chip" onClick={() => setChosen(version)}>
                    Revert to this
                  </button>
                )}
              </td>
            </tr>
          ))}
        </Table>
      )}
      {value && listed.length === 0 && <p class="empty">No versions that you may read.</p>}
      <footer class="row end">
        <Pager address={address} links={value?.links} />
      </footer>
      {chosen && (
        <Dialog title="Revert" onClose={() => setChosen(undefined)}>
          <p>
            The {resource.name} goes back to how it was at {formatInstant(chosen.at)}. Its files,
            sensitive values and links stay as they are.
          </p>
          <InputForm inputs={[]} verb={`Revert the ${resource.name}`} send={() => revert(chosen)} />
        </Dialog>
      )}
    </section>
  );
}

function ChangeText({
  change: { from, to, added = [], removed = [] },
  type,
}: {
  change: Change;
  type: TypeView;
}): VNode {
  if (from === undefined || to === undefined) {
    const links = [
      ...added.map((link) => `+${JSON.stringify(link)}`),
      ...removed.map((link) => `−${JSON.stringify(link)}`),
    ];
    return <>{links.join(' ') || 'changed'}</>;
  }
  const shown = (value: Json) => (
    <Value type={type} value={type.isFile && value ? (value as { name: string }).name : value} />
  );
  return (
    <>
      {from !== null && (
        <>
          <del>{shown(from)}</del> →{' '}
        </>
      )}
      {shown(to)}
    </>
  );
}
