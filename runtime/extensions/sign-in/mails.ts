// A link in a mail signs its reader in, and the run that sends it is stored. So the run holds the link
// encrypted for its recipient, and the link is put in only when the mail is handed to the server.
import type { Json, JsonObject, Values } from '../api.js';
import type { SignInKeys } from './secret.js';
import type { MailKind, SignInSpec } from './settings.js';

const SEALED_LINK = /sealed-link:([\w-]+):/g;

const WORDING: Record<MailKind, { subject: string; purpose: string; lifetime: string }> = {
  verify_email: {
    subject: 'Verify your email for',
    purpose: 'verify your email',
    lifetime: 'an hour',
  },
  reset_password: {
    subject: 'Reset your password for',
    purpose: 'choose a new password',
    lifetime: 'an hour',
  },
  magic_link: { subject: 'Sign in to', purpose: 'sign in', lifetime: '15 minutes' },
};

/** Builds the reactor that sends one kind of mail. The usual wording quotes nothing that a stranger typed. */
export function mailReactor(
  kind: MailKind,
  name: string,
  app: string,
  spec: SignInSpec,
): JsonObject {
  const { subject, purpose, lifetime } = WORDING[kind];
  const before = JSON.stringify(`Open this link to ${purpose}:\n\n`);
  const after = JSON.stringify(
    `\n\nIt works for ${lifetime}. If you did not ask for it, do not open it.\n`,
  );
  const usual = { subject: `${subject} ${app}`, text: `=concat(${before}, input.link, ${after})` };
  return {
    kind: 'reactor',
    name,
    expose: false,
    inputs: {
      email: { type: 'string', required: true },
      name: 'text',
      link: { type: 'text', required: true, sensitive: true },
    },
    steps: {
      send: {
        mail: { ...usual, ...spec.mails?.[kind], to: '=input.email' },
        max_retries: 12,
        backoff: { initial: '1s', factor: 2, max: '10m' },
      },
    },
  };
}

export function sealLink(link: string, email: string, keys: SignInKeys): string {
  return `sealed-link:${keys.seal(link, `link for ${email}`)}:`;
}

/** Decrypts the links in a mail, if the mail goes only to the address that they were made for. */
export function openLinks(mail: Readonly<Values>, keys: () => SignInKeys): Readonly<Values> {
  const { to, cc, bcc } = mail;
  if (typeof to !== 'string' || cc || bcc) return mail;
  const open = (body: Json = null, escape = (link: string) => link): Json =>
    typeof body === 'string'
      ? body.replace(SEALED_LINK, (text, sealed: string) =>
          escape(keys().open(sealed, `link for ${to}`) ?? text),
        )
      : body;
  const escapeHtml = (link: string) =>
    link.replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
  return { ...mail, text: open(mail.text), html: open(mail.html, escapeHtml) };
}
