import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Run } from '../../../model/run.js';
import type { InputView } from '../../protocol.js';
import { useWorkspace } from '../context.js';
import { InputForm } from '../forms/input-form.js';
import { Dialog } from '../ui/dialog.js';
import { RESPOND_ASYNC } from './reactor-page.js';
import { hasFinished } from './status.js';

interface Props {
  readonly run: Run;
  readonly signals: readonly string[];
  readonly onSteered: () => void;
}

interface RunCommand {
  readonly title: string;
  readonly verb: string;
  readonly effect: string;
  /** The path of the route, under that of the run. */
  readonly path: readonly string[];
}

const PAYLOAD: InputView = {
  name: 'payload',
  type: { name: 'json', base: 'json' },
  required: false,
};

function commandsFor({ status }: Run, signals: readonly string[]): RunCommand[] {
  const hasEnded = hasFinished(status) || status === 'undo_failed';
  const resume = {
    title: 'Resume',
    verb: 'Resume the run',
    effect:
      status === 'halted'
        ? 'It goes on from where it halted.'
        : 'The undos that failed are tried again.',
    path: ['resume'],
  };
  const cancel = {
    title: 'Cancel',
    verb: 'Cancel the run',
    effect: 'It starts no more steps, and those that finished are undone.',
    path: ['cancel'],
  };
  const signal = (name: string) => ({
    title: `Signal ${name}`,
    verb: 'Send the signal',
    effect: 'The step that awaits it gets the payload as its result.',
    path: ['signals', name],
  });
  return [
    ...(status === 'halted' || status === 'undo_failed' ? [resume] : []),
    ...(hasEnded ? [] : signals.map(signal)),
    ...(hasEnded || status === 'undoing' ? [] : [cancel]),
  ];
}

/**
 * Shows the buttons that fit the run's status. Each asks for confirmation, because none can be
 * undone.
 */
export function RunControls({ run, signals, onSteered }: Props): VNode {
  const { client } = useWorkspace();
  const [command, setCommand] = useState<RunCommand>();
  const close = () => setCommand(undefined);

  async function sendCommand({ path }: RunCommand, input: string): Promise<void> {
    // The payload is cut out of the form's text, since parsing it could round a number.
    const body = /^\{"payload":(.*)\}$/s.exec(input)?.[1];
    await client.post(['-', 'runs', run.id, ...path], { body, headers: RESPOND_ASYNC });
    close();
    onSteered();
  }

  return (
    <>
      {commandsFor(run, signals).map((each) => (
        <button
          key={each.title}
          class={each.path[0] === 'cancel' ? undefined : 'primary'}
          onClick={() => setCommand(each)}
        >
          {each.title}
        </button>
      ))}
      {command && (
        <Dialog title={command.title} onClose={close}>
          <p>{command.effect}</p>
          <InputForm
            inputs={command.path[0] === 'signals' ? [PAYLOAD] : []}
            verb={command.verb}
            destructive={command.path[0] === 'cancel'}
            send={(input) => sendCommand(command, input)}
          />
        </Dialog>
      )}
    </>
  );
}
