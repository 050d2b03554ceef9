import { createTransport } from 'nodemailer';
import { ServiceRefusal } from '../internal-api.js';
import { parseMailbox, type Mailbox, type MailMessage } from './message.js';

const CONNECT_TIMEOUT_MS = 30_000;
const SILENCE_TIMEOUT_MS = 60_000;

/** Sends a mail over a connection of its own. Returns the recipients that the server refused, if it took others. */
export async function sendMail(url: string, message: MailMessage, key: string): Promise<string[]> {
  const timeouts = new URL(url);
  for (const [name, ms] of Object.entries({
    connectionTimeout: CONNECT_TIMEOUT_MS,
    socketTimeout: SILENCE_TIMEOUT_MS,
  })) {
    if (!timeouts.searchParams.has(name)) timeouts.searchParams.set(name, String(ms));
  }
  const transport = createTransport(timeouts.href);
  const [from] = mailboxes([message.from]);
  try {
    const { rejected } = await transport.sendMail({
      from,
      to: mailboxes(message.to),
      cc: mailboxes(message.cc),
      bcc: mailboxes(message.bcc),
      replyTo: mailboxes(message.reply_to),
      subject: message.subject,
      text: message.text ?? undefined,
      html: message.html ?? undefined,
      // Every attempt has the same id, by which mail programs drop a copy that a crash has caused.
      messageId: `<${key}@${from?.address.split('@')[1] ?? 'localhost'}>`,
      disableFileAccess: true,
      disableUrlAccess: true,
    });
    return rejected.map(String);
  } catch (error) {
    throw toRefusal(error);
  } finally {
    transport.close();
  }
}

function mailboxes(texts: readonly string[]): Mailbox[] {
  return texts.flatMap((text) => parseMailbox(text) ?? []);
}

/** Turns nodemailer's error into a step's failure. Only a reply of 500 or more is final. */
function toRefusal(error: unknown): ServiceRefusal {
  const { responseCode, code, message } = Object(error) as {
    responseCode?: number;
    code?: string;
    message?: string;
  };
  const summary =
    responseCode === undefined
      ? `The mail server could not be reached (${code ?? 'no connection'}).`
      : `The mail server answered with the code ${responseCode}.`;
  return new ServiceRefusal(
    (responseCode ?? 0) >= 500 ? 'step_failed' : 'internal',
    summary,
    message ?? '',
    undefined,
  );
}
