import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { SignInView } from '../../protocol.js';
import { request } from '../api/request.js';
import { useTask } from '../api/use-task.js';
import { onSubmit } from '../ui/events.js';
import { ErrorNotice } from '../ui/notices.js';

interface Props {
  readonly ways: SignInView;
  readonly onSignedIn: () => void;
}

interface AuthAnswer {
  readonly twoFactorRedirect?: boolean;
  readonly url?: string;
}

/** Calls a route of the app's `sign_in`. The session is kept in its cookie, which no script can read. */
export async function callAuth(path: string, body: object = {}): Promise<AuthAnswer> {
  const response = await request(['auth', ...path.split('/')], {
    method: 'POST',
    body: JSON.stringify(body),
  });
  return (await response.json()) as AuthAnswer;
}

/** Says whether a magic link or a provider has led here, and a code is still needed. */
export function awaitsSecondFactor(): boolean {
  return new URLSearchParams(location.search).has('twoFactorRedirect');
}

export function SignInForm({ ways, onSignedIn }: Props): VNode {
  const [email, setEmail] = useState('');
  const [password, setPassword] = useState('');
  const [stage, setStage] = useState<'start' | 'mailed' | 'code'>(
    awaitsSecondFactor() ? 'code' : 'start',
  );
  const { run, error, isBusy } = useTask();
  const callbackURL = location.pathname;

  async function byPassword(): Promise<void> {
    const { twoFactorRedirect } = await callAuth('sign-in/email', { email, password });
    if (twoFactorRedirect) setStage('code');
    else onSignedIn();
  }

  async function byLink(): Promise<void> {
    await callAuth('sign-in/magic-link', { email, callbackURL });
    setStage('mailed');
  }

  async function byProvider(provider: string): Promise<void> {
    const { url } = await callAuth('sign-in/social', { provider, callbackURL });
    if (url !== undefined) location.assign(url);
  }

  if (stage === 'code') return <CodeForm onSignedIn={onSignedIn} />;
  if (stage === 'mailed') return <p role="status">Open the link in the mail to {email}.</p>;
  return (
    <form class="form" onSubmit={onSubmit(() => run(ways.password ? byPassword : byLink))}>
      {(ways.password || ways.magicLink) && (
        <TextField label="Email" autocomplete="username" value={email} onInput={setEmail} />
      )}
      {ways.password && (
        <TextField
          label="Password"
          type="password"
          autocomplete="current-password"
          value={password}
          onInput={setPassword}
        />
      )}
      {error && <ErrorNotice refusal={error} />}
      <div class="row">
        {ways.password && (
          <button class="primary" aria-disabled={isBusy}>
            Sign in
          </button>
        )}
        {ways.magicLink && (
          <button type="button" onClick={() => run(byLink)}>
            Mail me a link
          </button>
        )}
        {ways.providers.map((name) => (
          <button key={name} type="button" onClick={() => run(() => byProvider(name))}>
            Sign in with {name}
          </button>
        ))}
      </div>
    </form>
  );
}

function CodeForm({ onSignedIn }: Pick<Props, 'onSignedIn'>): VNode {
  const [text, setText] = useState('');
  const { run, error, isBusy } = useTask();

  async function verify(): Promise<void> {
    const code = text.replaceAll(' ', '');
    await callAuth(
      /^\d{6}$/.test(code) ? 'two-factor/verify-totp' : 'two-factor/verify-backup-code',
      { code },
    );
    history.replaceState(history.state, '', location.pathname + location.hash);
    onSignedIn();
  }

  return (
    <form class="form" onSubmit={onSubmit(() => run(verify))}>
      <p>Give the code from your authenticator app, or a backup code.</p>
      <TextField label="Code" autocomplete="one-time-code" value={text} onInput={setText} />
      {error && <ErrorNotice refusal={error} />}
      <div class="row">
        <button class="primary" aria-disabled={isBusy}>
          Sign in
        </button>
      </div>
    </form>
  );
}

function TextField(props: {
  label: string;
  type?: 'password';
  autocomplete: string;
  value: string;
  onInput: (text: string) => void;
}): VNode {
  const { label, type, onInput, ...rest } = props;
  const id = `sign-in-${label}`;
  const shared = {
    ...rest,
    id,
    required: true,
    onInput: (event: { currentTarget: { value: string } }) => onInput(event.currentTarget.value),
  };
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {type ? <input {...shared} type={type} /> : <input {...shared} />}
    </div>
  );
}
