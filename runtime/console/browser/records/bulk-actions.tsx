import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ActionView, InputView, ResourceView } from '../../protocol.js';
import { valueOf, type ApiRecord } from '../api/documents.js';
import { useWorkspace } from '../context.js';
import { InputForm } from '../forms/input-form.js';
import { Dialog } from '../ui/dialog.js';
import { counted } from '../ui/format.js';
import { needsRecord } from './action-links.js';
import { Dependents } from './dependents.js';
import { nameOf } from './record-name.js';

const MOST_NAMED = 8;

interface Props {
  readonly resource: ResourceView;
  readonly records: readonly ApiRecord[];
  readonly onClear: () => void;
  readonly onDone: () => void;
}

/** Shows the actions that can run on the selected records. */
export function BulkActions(props: Props): VNode {
  const { resource, records, onClear } = props;
  const [action, setAction] = useState<ActionView>();
  return (
    <div class="row selection" role="group" aria-label="Selection">
      <b aria-live="polite">{records.length} selected</b>
      {resource.actions.filter(needsRecord).map((each) => (
        <button key={each.name} title={each.description} onClick={() => setAction(each)}>
          {each.name}
        </button>
      ))}
      <button class="quiet" onClick={onClear}>
        Clear
      </button>
      {action && <BulkDialog {...props} action={action} onClose={() => setAction(undefined)} />}
    </div>
  );
}

function BulkDialog({
  resource,
  records,
  action,
  onDone,
  onClose,
}: Props & { action: ActionView; onClose: () => void }): VNode {
  const { client, announce } = useWorkspace();
  const lock = action.inputs.find(({ stored }) => stored === 'lock')?.name;
  const names = records.slice(0, MOST_NAMED).map((record) => nameOf(resource, record));
  const subject = counted(records.length, 'record');

  /** Each record is sent with the version that the list showed. The input is spliced in as text, so that no number is rounded. */
  function post(input: string, isDryRun: boolean): Promise<unknown> {
    const items = records.map((record) => {
      const version =
        lock &&
        `${JSON.stringify(lock)}:${JSON.stringify(valueOf(resource, record, lock) ?? null)}`;
      return `{"id":${JSON.stringify(record.id)},"input":{${[input.slice(1, -1), version].filter(Boolean).join(',')}}}`;
    });
    return client.writeToConsole(
      ['bulk', resource.plural, action.name],
      `{"dry_run":${isDryRun},"records":[${items.join(',')}]}`,
    );
  }

  async function send(input: string): Promise<void> {
    await post(input, false);
    announce(`Ran ${action.name} on ${subject}.`);
    onDone();
  }

  return (
    <Dialog title={`${resource.name}.${action.name} on ${subject}`} onClose={onClose}>
      <p>
        {names.join(', ')}
        {records.length > MOST_NAMED && ` and ${records.length - MOST_NAMED} more`}.{' '}
        <span class="muted">If one is refused, none is changed.</span>
      </p>
      {action.type === 'destroy' && !action.soft && (
        <Dependents resource={resource} ids={records.map(({ id }) => id)} />
      )}
      <InputForm
        inputs={action.inputs.filter(isForAll)}
        verb={`Run ${action.name}`}
        blankText="unchanged"
        destructive={action.type === 'destroy'}
        send={send}
        dryRun={(input) => post(input, true)}
      />
    </Dialog>
  );
}

/** Tells whether one value of an input makes sense for several records. */
function isForAll({ stored, replaces, type }: InputView): boolean {
  return stored !== 'lock' && replaces === undefined && type.name !== 'file';
}
