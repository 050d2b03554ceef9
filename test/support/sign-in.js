import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { apiKeyClient } from '@better-auth/api-key/client';
import { createAuthClient } from 'better-auth/client';
import { magicLinkClient, twoFactorClient } from 'better-auth/client/plugins';
import { SMTPServer } from 'smtp-server';
import { onCleanup } from './cleanup.js';
import { eventually } from './cli.js';
import { portOf } from './ports.js';

export const SIGN_IN_SECRET = 'a secret for the tests of sign-in, and no more';
export const PASSWORD = 'correct horse';

/** Runs the work while the environment has `ASHLAR_SECRET`, which an app reads when it loads. */
export async function withSignInSecret(work) {
  process.env.ASHLAR_SECRET = SIGN_IN_SECRET;
  try {
    return await work();
  } finally {
    delete process.env.ASHLAR_SECRET;
  }
}

/** Starts a mail server. `next` waits for a mail that it has not given yet, and `refuses` makes it busy. */
export async function startInbox() {
  const mails = [];
  const inbox = {
    refuses: false,
    async next(to, subject) {
      const isIt = (mail) => mail.to === to && subject.test(mail.subject);
      const mail = await eventually(() => mails.find(isIt));
      mails.splice(mails.indexOf(mail), 1);
      return mail;
    },
  };
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    onRcptTo: (_address, _session, done) =>
      done(inbox.refuses ? Object.assign(new Error('Busy.'), { responseCode: 451 }) : undefined),
    async onData(stream, { envelope }, done) {
      const text = Buffer.concat(await stream.toArray())
        .toString()
        .replaceAll('=\r\n', '')
        .replaceAll('=3D', '=');
      const [subject, link] = [/^Subject: (.*)/m.exec(text)?.[1], /http:[^\s"]+/.exec(text)?.[0]];
      mails.push({ to: envelope.rcptTo[0].address, subject, link, text });
      done();
    },
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', () => resolve(undefined)));
  onCleanup(() => new Promise((resolve) => server.close(() => resolve(undefined))));
  return Object.assign(inbox, { url: `smtp://127.0.0.1:${portOf(server.server)}` });
}

/** Gives Better Auth's own client, with cookies of its own, and a `fetch` that shares them. */
export function visitorOf(url) {
  const cookies = new Map();
  const visitor = {
    token: '',
    async fetch(target, init = {}) {
      const headers = new Headers(Reflect.get(init, 'headers'));
      if (!headers.has('origin')) headers.set('origin', new URL(url).origin);
      if (cookies.size > 0)
        headers.set('cookie', [...cookies].map((pair) => pair.join('=')).join('; '));
      const response = await fetch(new URL(target, url), { ...init, headers, redirect: 'manual' });
      for (const cookie of response.headers.getSetCookie()) {
        const [, name, value] = /^([^=]+)=([^;]*)/.exec(cookie) ?? [];
        if (value) cookies.set(name, value);
        else cookies.delete(name);
      }
      visitor.token = response.headers.get('set-auth-token') ?? visitor.token;
      return response;
    },
  };
  const auth = createAuthClient({
    baseURL: `${url}/auth`,
    plugins: [magicLinkClient(), twoFactorClient(), apiKeyClient()],
    fetchOptions: { customFetchImpl: visitor.fetch },
  });
  return Object.assign(visitor, { auth });
}

/** Gives the data of a call of the client that has to succeed. */
export async function succeeded(call) {
  const { data, error } = await call;
  assert.equal(error, null, JSON.stringify(error));
  return data;
}

/** Gives the code that an authenticator app would show now. */
export function totpCode(uri) {
  const letters = [...(new URL(uri).searchParams.get('secret') ?? '')];
  const bits = letters.map((it) =>
    'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'.indexOf(it).toString(2).padStart(5, '0'),
  );
  const key = Buffer.from(
    (bits.join('').match(/.{8}/g) ?? []).map((byte) => Number.parseInt(byte, 2)),
  );
  const counter = Buffer.alloc(8);
  counter.writeBigUInt64BE(BigInt(Math.floor(Date.now() / 30_000)));
  const digest = createHmac('sha1', key).update(counter).digest();
  return String((digest.readUInt32BE(digest.readUInt8(19) & 15) & 0x7fffffff) % 1e6).padStart(
    6,
    '0',
  );
}
