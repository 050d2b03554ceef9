import assert from 'node:assert/strict';
import { SMTPServer } from 'smtp-server';
import { onCleanup } from '../support/cleanup.js';
import { eventually, startServer } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { appOf, mistakesOf } from '../support/loading.js';
import { ended } from '../support/reactors.js';

const filesFor = (mail) => ({
  'app.json': { kind: 'app', name: 'shop', mail },
  'send.yaml': `
kind: reactor
name: send
policies: open
inputs: { to: json, name: text }
steps:
  greet:
    mail:
      to: =input.to
      subject: =concat('Hi ', input.name)
      text: =concat('Hello ', input.name)
      html: =concat('<b>', input.name, '</b>', if(input.name != null, '<hr>', input.name))
    max_retries: 1
    backoff: { initial: 1ms }
return: =result.greet`,
});

/** Starts a server that refuses `nobody` for good, and `busy` once. */
async function mailServer() {
  const received = [];
  let wasBusy = false;
  const refuse = (responseCode) => Object.assign(new Error('Not now.'), { responseCode });
  const server = new SMTPServer({
    disabledCommands: ['STARTTLS'],
    allowInsecureAuth: true,
    disableReverseLookup: true,
    onAuth: ({ username, password }, _, done) =>
      password === 'p@ss' ? done(null, { user: username }) : done(refuse(535)),
    onRcptTo({ address }, _, done) {
      if (address.startsWith('busy') && !wasBusy) return ((wasBusy = true), done(refuse(451)));
      done(address.startsWith('nobody') ? refuse(550) : undefined);
    },
    async onData(stream, { envelope }, done) {
      const source = Buffer.concat(await stream.toArray())
        .toString()
        .replaceAll('=\r\n', '');
      received.push({ to: envelope.rcptTo.map(({ address }) => address), source });
      done();
    },
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onCleanup(() => new Promise((resolve) => server.close(resolve)));
  return { received, url: `smtp://shop:p%40ss@127.0.0.1:${server.server.address().port}` };
}

describe('a mail step', () => {
  let app, received;
  const send = (to, name = 'Ada') => app.system.run('send', { to, name });

  before(async () => {
    const server = await mailServer();
    received = server.received;
    app = await appOf(filesFor({ url: server.url, from: 'Shop <help@example.com>' }));
  });
  beforeEach(() => (received.length = 0));

  it('escapes values in HTML, and keeps them from adding a header or a recipient', async () => {
    const run = await send(
      'eve@example.com, <x@example.com> <ada@example.com>',
      '<i>&"\r\nBcc: eve@example.com',
    );
    assert.deepEqual(ended(run, 'succeeded').result, { sent: true, rejected: [] });
    const [{ to, source }] = received;
    assert.deepEqual(to, ['ada@example.com']);
    assert.match(source, /^From: Shop <help@example.com>/m);
    assert.doesNotMatch(source.split('\r\n\r\n')[0], /^Bcc/m);
    assert.match(source, /<b>&lt;i&gt;&amp;&quot;\s+Bcc: eve@example.com<\/b><hr>/);
    assert.match(source, /Hello <i>&"/);
  });

  it('fails for what is not one address', async () => {
    for (const to of [
      'a@example.com, b@example.com',
      'a@example.com\nBcc: b@example.com',
      'ada',
      { address: 'a@example.com' },
    ]) {
      assert.match(ended(await send(to), 'failed').errors[0].message, /is not an address/);
    }
    assert.match((await send(null)).errors[0].message, /no recipient/);
    assert.deepEqual(received, []);
  });

  it('is tried again after a 4xx, and not after a 5xx', async () => {
    assert.equal(ended(await send('busy@example.com'), 'succeeded').steps[0].attempts, 2);
    const refused = ended(await send('nobody@example.com'), 'failed');
    assert.equal(refused.steps[0].attempts, 1);
    assert.match(refused.errors[0].message, /code 550/);
    const partly = await send(['nobody@example.com', 'ada@example.com']);
    assert.deepEqual(partly.result, { sent: true, rejected: ['nobody@example.com'] });
  });

  it('refuses bad settings at load, and does not quote the URL', async () => {
    process.env.TEST_SMTP_URL = 'http://shop:hunter2@127.0.0.1';
    onCleanup(() => delete process.env.TEST_SMTP_URL);
    const mistakes = await mistakesOf(filesFor({ url: "=env('TEST_SMTP_URL')" }));
    assert.deepEqual(mistakes.map(({ message }) => message).sort(), [
      'mail needs "from"',
      'this is not the URL of a mail server',
    ]);
    assert.doesNotMatch(JSON.stringify(mistakes), /hunter2/);
  });
});

describe('mail with no server', () => {
  async function sendThrough(command) {
    const server = await startServer([
      command,
      '--app',
      tempFolder(filesFor({ url: '' })),
      '--database',
      'memory',
    ]);
    const body = JSON.stringify({ to: 'ada@example.com', name: 'Lovelace' });
    const headers = { 'content-type': 'application/json' };
    const response = await fetch(`${server.url}/api/-/reactors/send`, {
      method: 'POST',
      headers,
      body,
    });
    assert.equal((await response.json()).meta.run.result.sent, false);
    return server;
  }

  it('is printed by dev, and given to the console that has the key', async () => {
    const server = await sendThrough('dev');
    await eventually(() => server.stderr.includes('Hello Lovelace'));
    const [, key] = await eventually(() => /key=([\w-]+)/.exec(server.stdout + server.stderr));
    const ask = (headers) => fetch(`${server.url}/console/pages/mail`, { method: 'POST', headers });
    assert.equal((await ask({})).status, 403);
    const { meta } = await (await ask({ 'ashlar-console-key': key })).json();
    assert.equal(meta.mails[0].subject, 'Hi Lovelace');
  });

  it('makes serve warn, and stays out of its log', async () => {
    const server = await sendThrough('serve');
    await eventually(() => server.stderr.includes('A mail was not sent'));
    assert.match(server.stderr, /has mail steps and no mail.url/);
    assert.doesNotMatch(server.stderr, /Lovelace/);
  });
});
