import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Json, JsonObject } from '../../../values/json.js';
import type { InputView } from '../../protocol.js';
import { ConsoleClient, type ConsoleCaller } from '../api/client.js';
import { useWorkspace } from '../context.js';
import { toFormValues } from '../forms/form-values.js';
import { InputForm } from '../forms/input-form.js';
import { Dialog } from '../ui/dialog.js';
import { onSubmit } from '../ui/events.js';
import { useStored } from './stored.js';

interface Props {
  readonly caller: ConsoleCaller;
  readonly devKey: string | undefined;
  readonly onChoose: (caller: ConsoleCaller) => void;
  readonly onClose: () => void;
}

type Choice = Pick<Props, 'caller' | 'devKey' | 'onChoose'>;

const REMEMBERED_ACTORS = 6;

export function CallerDialog({ caller, devKey, onChoose, onClose }: Props): VNode {
  const { dev } = useWorkspace();
  const choose = (chosen: ConsoleCaller) => {
    onChoose(chosen);
    onClose();
  };
  return (
    <Dialog title="Act as" onClose={onClose}>
      {dev && <ActorForm fields={dev.actor} caller={caller} devKey={devKey} onChoose={choose} />}
      <TokenForm onChoose={choose} />
      {caller.kind !== 'anonymous' && (
        <div class="row">
          <button onClick={() => choose({ kind: 'anonymous' })}>Be anonymous</button>
        </div>
      )}
    </Dialog>
  );
}

function ActorForm(props: Choice & { fields: readonly InputView[] }): VNode {
  const { fields, caller, devKey, onChoose } = props;
  const [recent, setRecent] = useStored<readonly string[]>('localStorage', 'actors', []);
  const current = caller.kind === 'actor' ? (JSON.parse(caller.actor) as JsonObject) : {};

  async function become(actor: string): Promise<void> {
    await new ConsoleClient({ kind: 'actor', actor }, devKey).token();
    setRecent([...new Set([actor, ...recent])].slice(0, REMEMBERED_ACTORS));
    onChoose({ kind: 'actor', actor });
  }

  return (
    <>
      <InputForm
        inputs={fields}
        initial={toFormValues(fields, current)}
        verb="Act as this actor"
        send={become}
      />
      {recent.length > 0 && (
        <div class="row" role="group" aria-label="Recent actors">
          {recent.map((actor) => (
            <button key={actor} class="chip" onClick={() => onChoose({ kind: 'actor', actor })}>
              {describeCaller({ kind: 'actor', actor })}
            </button>
          ))}
        </div>
      )}
      <hr />
    </>
  );
}

function TokenForm({ onChoose }: Pick<Choice, 'onChoose'>): VNode {
  const [text, setText] = useState('');
  const token = text.trim().replace(/^Bearer\s+/i, '');
  const isToken = /^[\w-]+\.[\w-]+\.[\w-]+$/.test(token);
  return (
    <form class="field" onSubmit={onSubmit(() => isToken && onChoose({ kind: 'token', token }))}>
      <label for="token">Bearer token</label>
      <div class="row nowrap">
        <input
          id="token"
          type="password"
          autocomplete="off"
          aria-describedby="token-help"
          value={text}
          onInput={(event) => setText(event.currentTarget.value)}
        />
        <button disabled={!isToken}>Use token</button>
      </div>
      <p id="token-help" class={token && !isToken ? 'error' : 'help'}>
        {token && !isToken
          ? 'A token has three parts, joined by dots.'
          : 'It is kept in this tab only. "ashlar token" makes one.'}
      </p>
    </form>
  );
}

export function describeCaller(caller: ConsoleCaller): string {
  if (caller.kind === 'anonymous') return 'Anonymous';
  if (caller.kind === 'token') return `Token${subjectOf(caller.token)}`;
  const plain = (value: Json) => JSON.stringify(value).replace(/^\[|\]$|"/g, '');
  const fields = Object.entries(JSON.parse(caller.actor) as JsonObject);
  return fields.map(([name, value]) => `${name}: ${plain(value)}`).join(' · ') || 'A blank actor';
}

function subjectOf(token: string): string {
  try {
    const base64 = (token.split('.')[1] ?? '').replaceAll('-', '+').replaceAll('_', '/');
    const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
    const { sub } = JSON.parse(new TextDecoder().decode(bytes)) as { sub?: string };
    return sub === undefined ? '' : ` of ${sub}`;
  } catch {
    return '';
  }
}
