import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { Json } from '../../../values/json.js';
import type { ActionView, InputView, ResourceView } from '../../protocol.js';
import { navigate, hrefTo, useNavigateIfShown } from '../address.js';
import { listOf, valueOf, type ApiDocument, type ApiRecord } from '../api/documents.js';
import { useLoad } from '../api/use-load.js';
import { primaryRead, useWorkspace } from '../context.js';
import type { FormValue, FormValues } from '../forms/form-values.js';
import { InputForm } from '../forms/input-form.js';
import { Heading } from '../ui/heading.js';
import { Loading, ErrorNotice } from '../ui/notices.js';
import { ResultCard } from '../ui/value.js';
import { needsRecord } from './action-links.js';
import { Dependents } from './dependents.js';
import { hrefToList } from './list-query.js';
import { RecordName, useRecordName } from './record-name.js';
import { readStoredInput } from './stored-input.js';
import { WhyButton } from './why.js';

interface Props {
  readonly resource: ResourceView;
  readonly action: ActionView;
  readonly id?: string;
}

const ID: InputView = { name: 'id', type: { name: 'string', base: 'string' }, required: true };
const DRY_RUN = new URLSearchParams({ dry_run: 'true' });

export function ActionPage({ resource, action, id }: Props): VNode {
  const { name, plural } = resource;
  const recordName = useRecordName(resource, id ?? '');
  const trail = [
    { name: plural, href: hrefToList(plural) },
    ...(id === undefined ? [] : [{ name: recordName, href: hrefTo(['records', plural, id]) }]),
  ];
  const chooseRecord = (body: string) => {
    const { id: chosen } = JSON.parse(body) as { id?: string };
    return Promise.resolve(chosen && navigate(hrefTo(['actions', plural, action.name, chosen])));
  };
  return (
    <div class="narrow">
      <Heading title={`${name}.${action.name}`} description={action.description} trail={trail} />
      {needsRecord(action) && id === undefined ? (
        <section class="card">
          <InputForm inputs={[ID]} verb="Choose this record" send={chooseRecord} />
        </section>
      ) : (
        <PreparedForm {...{ resource, action, id }} />
      )}
    </div>
  );
}

function PreparedForm({ resource, action, id }: Props): VNode {
  const workspace = useWorkspace();
  const isReadable = primaryRead(resource) !== undefined;
  const { value, error: refusal } = useLoad<FormValues>(
    async () =>
      id !== undefined && isReadable ? readStoredInput(workspace, resource, action, id) : new Map(),
    [workspace.client],
  );
  const stored = useFirstLock(action, value);
  // The form stays mounted after an error, so that switching actors loses nothing that was typed.
  return (
    <>
      {refusal && <ErrorNotice refusal={refusal} />}
      {value || refusal ? (
        <ActionForm {...{ resource, action, id }} stored={stored} />
      ) : (
        <Loading />
      )}
    </>
  );
}

/**
 * Keeps the lock value that was read first, although a reload or a change of actor reads the record
 * again. What was typed is based on that version, and sending a newer one would silently overwrite
 * someone's change.
 */
function useFirstLock(
  { inputs }: ActionView,
  stored: FormValues | undefined,
): FormValues | undefined {
  const first = useRef<FormValue>(undefined);
  const lock = inputs.find((input) => input.stored === 'lock')?.name;
  if (lock === undefined || stored === undefined) return stored;
  first.current ??= stored.get(lock);
  return first.current === undefined ? stored : new Map(stored).set(lock, first.current);
}

function ActionForm({ resource, action, id, stored }: Props & { stored?: FormValues }): VNode {
  const { client, announce } = useWorkspace();
  const leave = useNavigateIfShown();
  const [outcome, setOutcome] = useState<{ readonly result: Json }>();
  const { name, plural } = resource;
  const path = [plural, ...(id === undefined ? [] : [id]), '-', action.name];
  const isGeneric = action.type === 'generic';
  // Sending a whole list would remove the records that others have added since it was read.
  const linked = action.inputs.filter(
    ({ replaces, references }) =>
      action.primary &&
      id !== undefined &&
      references &&
      resource.relationships.some(
        ({ name, canAdd, canRemove }) => name === replaces && canAdd && canRemove,
      ),
  );

  async function send(body: string): Promise<void> {
    setOutcome(undefined);
    const { data, meta } = await client.post<ApiDocument>(path, { body });
    if (isGeneric) return setOutcome({ result: meta?.result ?? null });
    const [record] = listOf(data);
    const subject = record?.id ?? id;
    announce(`Ran ${action.name} on ${name}${subject === undefined ? '' : ` ${subject}`}.`);
    const isShown = record && action.type !== 'destroy' && seemsReadable(resource, record);
    leave(isShown ? hrefTo(['records', plural, record.id]) : hrefToList(plural));
  }

  return (
    <>
      <section class="card">
        {action.type === 'destroy' && id !== undefined && (
          <DestroyNotice {...{ resource, action, id }} />
        )}
        <InputForm
          inputs={action.inputs.filter((input) => !linked.includes(input))}
          draftName={path.join('/')}
          initial={stored}
          edits={id !== undefined}
          verb={`Run ${action.name}`}
          destructive={action.type === 'destroy'}
          send={send}
          dryRun={isGeneric ? undefined : (body) => client.post(path, { body, query: DRY_RUN })}
          aside={(body) => <WhyButton {...{ resource, action, id }} input={body} />}
        />
        {linked.map(({ name, replaces = name }) => (
          <p key={name} class="help">
            Add and remove{' '}
            <a
              href={hrefTo(
                ['records', plural, id ?? ''],
                new URLSearchParams({ related: replaces }),
              )}
            >
              {replaces}
            </a>{' '}
            on the record's page.
          </p>
        ))}
      </section>{' '}
      {outcome && <ResultCard value={outcome.result} />}
    </>
  );
}

/** Guesses whether the caller may read a record. If not, a write returns only its key. */
function seemsReadable(resource: ResourceView, record: ApiRecord): boolean {
  if (primaryRead(resource) === undefined) return false;
  const others = resource.fields.filter(({ key, computed }) => !key && !computed);
  return (
    others.length === 0 || others.some(({ name }) => valueOf(resource, record, name) !== undefined)
  );
}

function DestroyNotice({ resource, action, id }: Required<Props>): VNode {
  return (
    <div class="lead effects">
      <p>
        This destroys the {resource.name}{' '}
        <b>
          <RecordName {...{ resource, id }} />
        </b>
        .{action.soft && ' It is hidden, and stays in the database.'}
      </p>
      {!action.soft && <Dependents resource={resource} ids={[id]} />}
    </div>
  );
}
