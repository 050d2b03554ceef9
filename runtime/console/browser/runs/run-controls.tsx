import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Run, RunWait } from '../../../model/run.js';
import type { JsonObject } from '../../../values/json.js';
import type { InputView, ReactorView } from '../../protocol.js';
import { useWorkspace } from '../context.js';
import { toFormValues } from '../forms/form-values.js';
import { InputForm } from '../forms/input-form.js';
import { Dialog } from '../ui/dialog.js';
import { holdsSensitive } from '../ui/value.js';
import { RESPOND_ASYNC, StartForm } from './reactor-page.js';
import { hasFinished } from './status.js';

interface Props {
  readonly run: Run;
  /** It is absent if a reload has removed the reactor. */
  readonly reactor: ReactorView | undefined;
  readonly onSteered: () => void;
}

interface RunCommand {
  readonly title: string;
  readonly verb: string;
  readonly effect: string;
  /** The path of the route, under that of the run. */
  readonly path: readonly string[];
  readonly inputs?: readonly InputView[];
  /** Makes the request's body, if that is not the form's JSON as it is. */
  readonly toBody?: (input: string) => string | undefined;
  readonly isPrimary?: boolean;
}

const jsonInput = (name: string): InputView => ({
  name,
  type: { name: 'json', base: 'json' },
  required: false,
});

/** The form of a signal that does not declare its payload. */
const ANY_PAYLOAD = {
  inputs: [jsonInput('payload')],
  // The payload is cut out of the form's text, since parsing it could round a number.
  toBody: (input: string) => /^\{"payload":(.*)\}$/s.exec(input)?.[1],
};

const CANCEL: RunCommand = {
  title: 'Cancel',
  verb: 'Cancel the run',
  effect: 'It starts no more steps, and those that finished are undone.',
  path: ['cancel'],
};

function commandsFor(run: Run, reactor: ReactorView | undefined): RunCommand[] {
  const { status, waiting_for: waits } = run;
  const mayCancel = !hasFinished(status) && status !== 'undo_failed' && status !== 'undoing';
  const signals = waits.filter(
    ({ signal }, index) =>
      signal !== null && waits.findIndex((wait) => wait.signal === signal) === index,
  );
  return [
    ...resumeCommands(run),
    ...signals.map((wait) => signalCommand(wait, reactor)),
    ...(mayCancel ? [CANCEL] : []),
  ];
}

function resumeCommands({ status, errors }: Run): RunCommand[] {
  const resume = { title: 'Resume', verb: 'Resume the run', path: ['resume'], isPrimary: true };
  if (status === 'undo_failed')
    return [{ ...resume, effect: 'The undos that failed are tried again.' }];
  if (status !== 'halted') return [];
  const failed = errors[0]?.step;
  if (failed == null) return [{ ...resume, effect: 'It goes on from where it halted.' }];
  const skip = {
    title: 'Skip',
    verb: 'Skip the step',
    effect: `The run goes on, and takes this value as the result of ${failed}.`,
    path: ['resume'],
    inputs: [jsonInput('skip')],
    toBody: (input: string) => (input === '{}' ? '{"skip":null}' : input),
  };
  return [{ ...resume, effect: `The step ${failed} is tried again.` }, skip];
}

function signalCommand({ step, signal }: RunWait, reactor: ReactorView | undefined): RunCommand {
  const payload = reactor?.payloads.find((each) => each.signal === signal);
  return {
    title: `Signal ${signal}`,
    verb: 'Send the signal',
    effect: `The step ${step} gets the payload as its result.`,
    path: ['signals', signal ?? ''],
    ...(payload ? { inputs: payload.fields } : ANY_PAYLOAD),
    isPrimary: true,
  };
}

/** Shows the buttons that fit the run's state. Each asks for confirmation, because none can be undone. */
export function RunControls({ run, reactor, onSteered }: Props): VNode {
  const { client } = useWorkspace();
  const [command, setCommand] = useState<RunCommand>();
  const commands = commandsFor(run, reactor);
  const close = () => setCommand(undefined);

  async function sendCommand({ path, toBody }: RunCommand, input: string): Promise<void> {
    const body = toBody ? toBody(input) : input;
    await client.post(['-', 'runs', run.id, ...path], { body, headers: RESPOND_ASYNC });
    close();
    onSteered();
  }

  return (
    <>
      {commands.map((each) => (
        <button
          key={each.title}
          class={each.isPrimary ? 'primary' : undefined}
          onClick={() => setCommand(each)}
        >
          {each.title}
        </button>
      ))}
      {reactor && ['failed', 'cancelled'].includes(run.status) && (
        <StartAgain run={run} reactor={reactor} />
      )}
      {command && (
        <Dialog title={command.title} onClose={close}>
          <p>{command.effect}</p>
          {commands.some(
            ({ title, effect }) => title === command.title && effect === command.effect,
          ) ? (
            <InputForm
              inputs={command.inputs ?? []}
              verb={command.verb}
              destructive={command === CANCEL}
              send={(input) => sendCommand(command, input)}
            />
          ) : (
            <p class="notice warning" role="alert">
              The run has moved on, so this is no longer possible.
            </p>
          )}
        </Dialog>
      )}
    </>
  );
}

/** Starts a new run. Its form has this run's input, if the caller may inspect that. */
function StartAgain({ run, reactor }: { run: Run; reactor: ReactorView }): VNode {
  const [isOpen, setOpen] = useState(false);
  // A run shows only a mask in the place of a sensitive value.
  const shown = reactor.inputs.filter(({ type }) => !holdsSensitive(type));
  return (
    <>
      <button class="primary" onClick={() => setOpen(true)}>
        Start again
      </button>
      {isOpen && (
        <Dialog title="Start again" onClose={() => setOpen(false)}>
          <p>This starts a new run, with you as its starter.</p>
          <StartForm
            reactor={reactor}
            initial={toFormValues(shown, (run.input ?? {}) as JsonObject)}
          />
        </Dialog>
      )}
    </>
  );
}
