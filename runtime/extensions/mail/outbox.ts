import type { MailMessage } from './message.js';

const MAILS_KEPT = 100;

export interface KeptMail extends MailMessage {
  readonly at: string;
}

/** Keeps an app's mail in memory in place of sending it, for `ashlar dev` and for tests. */
export class Outbox {
  /** The mails, oldest first. */
  readonly mails: KeptMail[] = [];

  constructor(
    private readonly options: {
      /** Whether it takes every mail, even if the app has a server to send it with. */
      readonly takesAll?: boolean;
      readonly onMail?: (mail: MailMessage) => void;
    },
  ) {}

  get takesAll(): boolean {
    return this.options.takesAll === true;
  }

  add(mail: MailMessage): void {
    this.mails.push({ ...mail, at: new Date().toISOString() });
    if (this.mails.length > MAILS_KEPT) this.mails.shift();
    this.options.onMail?.(mail);
  }
}

/** The outbox of each app that has one, by the app's host. */
export const outboxes = new WeakMap<object, Outbox>();

/** Writes a mail out for a terminal. Control characters are left out, because its text may come from users. */
export function formatMail({
  from,
  to,
  cc,
  bcc,
  reply_to,
  subject,
  text,
  html,
}: MailMessage): string {
  const headers = Object.entries({
    From: [from],
    To: to,
    Cc: cc,
    Bcc: bcc,
    'Reply-To': reply_to,
    Subject: [subject],
  })
    .filter(([, values]) => values.length > 0)
    .map(([name, values]) => `${name}: ${values.join(', ')}`);
  const body = (text ?? html ?? '').replace(/[^\P{Cc}\n\t]/gu, '');
  return ['Mail (not sent, because the app has no mail.url)', ...headers, '', body]
    .join('\n')
    .replaceAll('\n', '\n  ');
}
