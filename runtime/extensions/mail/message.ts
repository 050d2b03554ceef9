import { PermanentError, type Json } from '../api.js';

const MAX_RECIPIENTS = 100;
const MAX_HEADER_LENGTH = 998;
const MAX_BODY_LENGTH = 10_000_000;

const ADDRESS = /^[^\s\p{Cc}@<>(),;:"\\[\]]+@[^\s\p{Cc}@<>(),;:"\\[\]]+$/u;
const NAMED = /^(.*)<([^<>]*)>$/;

/** One mail, with its values checked. Each address is `ada@example.com` or `Ada <ada@example.com>`. */
export interface MailMessage {
  readonly from: string;
  readonly to: readonly string[];
  readonly cc: readonly string[];
  readonly bcc: readonly string[];
  readonly reply_to: readonly string[];
  readonly subject: string;
  readonly text: string | null;
  readonly html: string | null;
}

export interface Mailbox {
  readonly name: string;
  readonly address: string;
}

/**
 * Splits a text into a name and exactly one address. Whatever stands before the last `<` is the
 * name, so a value that is placed in a name cannot add a recipient.
 */
export function parseMailbox(text: string): Mailbox | undefined {
  if (text.length > MAX_HEADER_LENGTH || /\p{Cc}/u.test(text)) return undefined;
  const [, name = '', address = text.trim()] = NAMED.exec(text.trim()) ?? [];
  return ADDRESS.test(address)
    ? { name: name.trim().replace(/^"(.*)"$/, '$1'), address }
    : undefined;
}

/** Checks the evaluated keys of a step. No error quotes a value, which may be anything that a user typed. */
export function toMessage(
  values: Readonly<Record<string, Json>>,
  defaultFrom: string,
): MailMessage {
  const [to = [], cc = [], bcc = [], reply_to = [], from = []] = [
    'to',
    'cc',
    'bcc',
    'reply_to',
    'from',
  ].map((key) => addressesIn(values[key] ?? null, key));
  const recipients = to.length + cc.length + bcc.length;
  if (recipients === 0) throw new PermanentError('The mail has no recipient.');
  if (recipients > MAX_RECIPIENTS)
    throw new PermanentError(`A mail has at most ${MAX_RECIPIENTS} recipients.`);
  if (from.length > 1) throw new PermanentError('The "from" of a mail is one address.');
  const subject = textIn(values.subject, 'subject', MAX_HEADER_LENGTH) ?? '';
  return {
    from: from[0] ?? defaultFrom,
    to,
    cc,
    bcc,
    reply_to,
    subject: subject.replace(/[\p{Cc}\u2028\u2029]+/gu, ' '),
    text: textIn(values.text, 'text', MAX_BODY_LENGTH),
    html: textIn(values.html, 'html', MAX_BODY_LENGTH),
  };
}

function addressesIn(value: Json, key: string): string[] {
  const items: readonly Json[] = Array.isArray(value) ? (value as Json[]) : [value];
  return items.flatMap((item) => {
    if (item === null) return [];
    if (typeof item === 'string' && parseMailbox(item)) return [item];
    throw new PermanentError(`The "${key}" of the mail is not an address, or a list of addresses.`);
  });
}

function textIn(value: Json | undefined, key: string, limit: number): string | null {
  if (value === undefined || value === null) return null;
  if (typeof value === 'object') throw new PermanentError(`The "${key}" of a mail must be text.`);
  if (String(value).length <= limit) return String(value);
  throw new PermanentError(
    `The "${key}" of a mail has at most ${limit.toLocaleString('en')} characters.`,
  );
}
