import type { VNode } from 'preact';
import type { MailView } from '../../protocol.js';
import { useLoad } from '../api/use-load.js';
import { useWorkspace } from '../context.js';
import { formatInstant } from '../ui/format.js';
import { Heading } from '../ui/heading.js';
import { ErrorNotice, Loading } from '../ui/notices.js';

const POLL_MS = 1500;

/** Lists the mail that `ashlar dev` has kept. HTML is shown as its source, so nothing in it can run. */
export function MailPage(): VNode {
  const { client } = useWorkspace();
  const { value, error } = useLoad(
    () => client.postToConsole<{ meta: { mails: MailView[] } }>(['pages', 'mail']),
    [client],
    () => POLL_MS,
  );
  const mails = value?.meta.mails;
  return (
    <>
      <Heading
        title="Mail"
        description="The app has no mail.url, so its latest mail is kept here and not sent."
      />
      {error && <ErrorNotice refusal={error} />}
      {!error && !mails && <Loading />}
      {mails?.length === 0 && <p>No mail yet.</p>}
      {mails?.map(({ at, from, to, cc, bcc, subject, text, html }, index) => (
        <section class="card mail" key={mails.length - index} aria-label={subject}>
          <h2>{subject}</h2>
          <p>
            From {from} to {[...to, ...cc, ...bcc].join(', ')}, {formatInstant(at)}
          </p>
          {text !== null && <pre>{text}</pre>}
          {html !== null && <pre>{html}</pre>}
        </section>
      ))}
    </>
  );
}
