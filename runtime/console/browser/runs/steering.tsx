import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Run } from '../../../model/run.js';
import type { InputView } from '../../protocol.js';
import { useWorkspace } from '../context.js';
import { InputForm } from '../forms/input-form.js';
import { Dialog } from '../ui/dialog.js';
import { AT_ONCE } from './reactor-page.js';
import { isOver } from './status.js';

interface Props {
  readonly run: Run;
  readonly signals: readonly string[];
  readonly onSteered: () => void;
}

interface Order {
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

function ordersFor({ status }: Run, signals: readonly string[]): Order[] {
  const hasEnded = isOver(status) || status === 'undo_failed';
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
export function Steering({ run, signals, onSteered }: Props): VNode {
  const { client } = useWorkspace();
  const [order, setOrder] = useState<Order>();
  const close = () => setOrder(undefined);

  async function give({ path }: Order, input: string): Promise<void> {
    // The payload is cut out of the form's text, since parsing it could round a number.
    const body = /^\{"payload":(.*)\}$/s.exec(input)?.[1];
    await client.post(['-', 'runs', run.id, ...path], { body, headers: AT_ONCE });
    close();
    onSteered();
  }

  return (
    <>
      {ordersFor(run, signals).map((each) => (
        <button
          key={each.title}
          class={each.path[0] === 'cancel' ? undefined : 'primary'}
          onClick={() => setOrder(each)}
        >
          {each.title}
        </button>
      ))}
      {order && (
        <Dialog title={order.title} onClose={close}>
          <p>{order.effect}</p>
          <InputForm
            inputs={order.path[0] === 'signals' ? [PAYLOAD] : []}
            verb={order.verb}
            destructive={order.path[0] === 'cancel'}
            send={(input) => give(order, input)}
          />
        </Dialog>
      )}
    </>
  );
}
