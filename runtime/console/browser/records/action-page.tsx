import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { Json } from '../../../values/json.js';
import type { ActionView, InputView, ResourceView } from '../../protocol.js';
import { navigate, hrefTo } from '../address.js';
import { listOf, valueOf, type ApiDocument, type ApiRecord } from '../api/documents.js';
import { useLoad } from '../api/use-load.js';
import { primaryRead, useWorkspace } from '../context.js';
import type { FormValue, FormValues } from '../forms/form-values.js';
import { InputForm } from '../forms/input-form.js';
import { Heading } from '../ui/heading.js';
import { Loading, ErrorNotice } from '../ui/notices.js';
import { ResultCard } from '../ui/value.js';
import { needsRecord } from './action-links.js';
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
  const trail = [
    { name: plural, href: hrefTo(['records', plural]) },
    ...(id === undefined ? [] : [{ name: id, href: hrefTo(['records', plural, id]) }]),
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
  const [outcome, setOutcome] = useState<{ readonly result: Json }>();
  const { name, plural } = resource;
  const path = [plural, ...(id === undefined ? [] : [id]), '-', action.name];
  const isGeneric = action.type === 'generic';

  async function send(body: string): Promise<void> {
    setOutcome(undefined);
    const { data, meta } = await client.post<ApiDocument>(path, { body });
    if (isGeneric) return setOutcome({ result: meta?.result ?? null });
    const [record] = listOf(data);
    const subject = record?.id ?? id;
    announce(`Ran ${action.name} on ${name}${subject === undefined ? '' : ` ${subject}`}.`);
    const isShown = record && action.type !== 'destroy' && seemsReadable(resource, record);
    navigate(hrefTo(['records', plural, ...(isShown ? [record.id] : [])]));
  }

  return (
    <>
      <section class="card">
        {action.type === 'destroy' && (
          <p class="lead">
            This destroys {name} <b>{id}</b>.
          </p>
        )}
        <InputForm
          inputs={action.inputs}
          initial={stored}
          edits={id !== undefined}
          verb={`Run ${action.name}`}
          destructive={action.type === 'destroy'}
          send={send}
          dryRun={isGeneric ? undefined : (body) => client.post(path, { body, query: DRY_RUN })}
          aside={(body) => <WhyButton {...{ resource, action, id }} input={body} />}
        />
      </section>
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
