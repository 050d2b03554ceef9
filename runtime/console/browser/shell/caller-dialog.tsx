import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Json, JsonObject } from '../../../values/json.js';
import type { InputView, SignInView } from '../../protocol.js';
import { ConsoleClient, type ConsoleCaller } from '../api/client.js';
import { useTask } from '../api/use-task.js';
import { useWorkspace } from '../context.js';
import { toFormValues } from '../forms/form-values.js';
import { InputForm } from '../forms/input-form.js';
import { forgetDrafts } from '../forms/use-draft.js';
import { Dialog } from '../ui/dialog.js';
import { onSubmit } from '../ui/events.js';
import { ErrorNotice } from '../ui/notices.js';
import { callAuth, SignInForm } from './sign-in.js';
import { useStored } from './stored.js';
import { ANONYMOUS, type CallerState } from './use-caller.js';

interface Props {
  readonly state: CallerState;
  readonly devKey: string | undefined;
  readonly signIn: SignInView | undefined;
  readonly onClose: () => void;
}

interface Choice extends Pick<CallerState, 'caller'>, Pick<Props, 'devKey'> {
  readonly onChoose: CallerState['choose'];
}

const REMEMBERED_ACTORS = 6;

export function CallerDialog({ state, devKey, signIn, onClose }: Props): VNode {
  const { dev } = useWorkspace();
  const { caller, identity } = state;
  const choose: CallerState['choose'] = (chosen, tenant) => {
    state.choose(chosen, tenant);
    onClose();
  };
  const dropToken = () => choose(ANONYMOUS);
  return (
    <Dialog title={signIn && !dev ? 'Account' : 'Act as'} onClose={onClose}>
      {dev && <ActorForm fields={dev.actor} caller={caller} devKey={devKey} onChoose={choose} />}
      {dev && <SystemForm onChoose={choose} />}
      {signIn && (
        <>
          {identity?.hasSession ? (
            <SignOut name={identity.name} onSignedOut={dropToken} />
          ) : (
            <SignInForm ways={signIn} onSignedIn={dropToken} />
          )}
          <hr />
        </>
      )}
      <TokenForm onChoose={choose} />
      {caller.kind !== 'anonymous' && (
        <div class="row">
          <button onClick={dropToken}>
            {signIn ? 'Stop acting as this caller' : 'Be anonymous'}
          </button>
        </div>
      )}
    </Dialog>
  );
}

function SignOut({ name, onSignedOut }: { name?: string; onSignedOut: () => void }): VNode {
  const { run, error } = useTask();
  return (
    <div class="row spread">
      <p>
        You are signed in as <b>{name}</b>.
      </p>
      <button onClick={() => run(() => callAuth('sign-out').then(forgetDrafts).then(onSignedOut))}>
        Sign out
      </button>
      {error && <ErrorNotice refusal={error} />}
    </div>
  );
}

function SystemForm({ onChoose }: Pick<Choice, 'onChoose'>): VNode {
  const [tenant, setTenant] = useState('');
  return (
    <>
      <form
        class="row nowrap"
        onSubmit={onSubmit(() => onChoose({ kind: 'system' }, tenant.trim() || undefined))}
      >
        <input
          aria-label="The system's tenant"
          placeholder="in this tenant, if any"
          value={tenant}
          onInput={(event) => setTenant(event.currentTarget.value)}
        />
        <button>Act as the system</button>
      </form>
      <hr />
    </>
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
  const { run, error } = useTask();
  async function accept(): Promise<void> {
    const caller = { kind: 'token', token } as const;
    await new ConsoleClient(caller, undefined).identify();
    onChoose(caller);
  }
  const isToken = /^[\w-]+\.[\w-]+\.[\w-]+$/.test(token);
  const problem = token && !isToken ? 'A token has three parts, joined by dots.' : error?.message;
  return (
    <form class="field" onSubmit={onSubmit(() => isToken && run(accept))}>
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
      <p id="token-help" class={problem ? 'error' : 'help'} aria-live="polite">
        {problem ?? 'It is kept in this tab only. "ashlar token" makes one.'}
      </p>
    </form>
  );
}

export function describeCaller(caller: ConsoleCaller): string {
  if (caller.kind === 'anonymous') return 'Anonymous';
  if (caller.kind === 'system') return 'The system';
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
