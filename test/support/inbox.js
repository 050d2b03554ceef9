import { SMTPServer } from 'smtp-server';
import { onCleanup } from './cleanup.js';
import { portOf } from './ports.js';

/** Starts a mail server on loopback. `find` gives the latest mail to an address whose subject has that text. */
export async function startInbox() {
  const mails = [];
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    onData(stream, { envelope }, done) {
      const to = envelope.rcptTo.map(({ address }) => address);
      stream.toArray().then((chunks) => {
        mails.push({ to, ...parse(Buffer.concat(chunks).toString()) });
        done();
      }, done);
    },
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', () => resolve(undefined)));
  onCleanup(() => new Promise((resolve) => server.close(() => resolve(undefined))));
  return {
    url: `smtp://127.0.0.1:${portOf(server.server)}`,
    find: (address, subject) =>
      mails.findLast((mail) => mail.to.includes(address) && mail.subject.includes(subject)),
  };
}

/** Reads a mail in ASCII, whose body may be quoted-printable. */
function parse(source) {
  const body = source.slice(source.indexOf('\r\n\r\n'));
  const decode = (_, code) => String.fromCharCode(Number.parseInt(code, 16));
  const text = source.includes('quoted-printable')
    ? body.replaceAll('=\r\n', '').replace(/=([\dA-F]{2})/g, decode)
    : body;
  return { subject: /^Subject: (.*)/m.exec(source)?.[1] ?? '', text };
}
