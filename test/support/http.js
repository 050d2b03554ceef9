import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { SignJWT } from 'jose';

export const SECRET = 'a secret for tests only, of more than 32 bytes';
export const JSON_API = 'application/vnd.api+json';

/** A token with these claims. An actor's `id` becomes the subject. */
export function tokenFor({ id, ...claims }, { key = Buffer.from(SECRET), ...header } = {}) {
  const subject = id === undefined ? {} : { sub: String(id) };
  return new SignJWT({ ...subject, ...claims })
    .setProtectedHeader({ alg: 'HS256', ...header })
    .sign(key);
}

/** Does the work while the environment has the tests' secret, which is when an app reads it. */
export async function withSecret(work, secret = SECRET) {
  const before = process.env.ASHLAR_JWT_SECRET;
  process.env.ASHLAR_JWT_SECRET = secret;
  try {
    return await work();
  } finally {
    if (before === undefined) delete process.env.ASHLAR_JWT_SECRET;
    else process.env.ASHLAR_JWT_SECRET = before;
  }
}

/** Has an open app listen on a free port until it closes, and gives a client with no token. */
export async function serve(app) {
  const { url } = await withSecret(() => app.listen({ port: 0 }));
  return clientFor(url);
}

/**
 * `get(path)`, `post(path, body)`, `patch` and `delete` give `{ status, headers, text, body }`; each
 * takes headers last. A body with `data` or `atomic:operations` is sent as a JSON:API document, any
 * other as plain JSON, and text or bytes as they are. `as(actor)` is the same client with a token.
 */
export function clientFor(url, actor = null) {
  async function request(method, path, body, headers) {
    const isDocument = body?.data !== undefined || body?.['atomic:operations'] !== undefined;
    const response = await fetch(path.startsWith('http') ? path : url + path, {
      method,
      body: typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body),
      headers: {
        ...(body !== undefined && { 'content-type': isDocument ? JSON_API : 'application/json' }),
        ...(actor && { authorization: `Bearer ${await tokenFor(actor)}` }),
        ...headers,
      },
    });
    const text = await response.text();
    const isJson = text !== '' && /json/.test(response.headers.get('content-type'));
    const parsed = isJson ? JSON.parse(text) : undefined;
    return { status: response.status, headers: response.headers, text, body: parsed };
  }
  return {
    url,
    request,
    as: (other) => clientFor(url, other),
    get: (path, headers) => request('GET', path, undefined, headers),
    post: (path, body, headers) => request('POST', path, body, headers),
    patch: (path, body, headers) => request('PATCH', path, body, headers),
    delete: (path, body, headers) => request('DELETE', path, body, headers),
  };
}

/** Asserts the status, and gives the body. */
export async function answered(pending, status = 200) {
  const response = await pending;
  assert.equal(
    response.status,
    status,
    `expected ${status}, got ${response.status}: ${response.text}`,
  );
  return response.body;
}

/** Asserts the status and the first error's code, and gives that error. */
export async function refusedWith(pending, status, code) {
  const [error] = (await answered(pending, status)).errors;
  assert.deepEqual([error.status, error.code], [String(status), code], error.detail);
  return error;
}

/** A bare connection, for what `fetch` would not send. `ended` gives all that the server wrote. */
export async function openSocket(url) {
  const { hostname, port } = new URL(url);
  const socket = connect(Number(port), hostname);
  let received = '';
  socket.setEncoding('utf8').on('data', (text) => (received += text));
  const ended = new Promise((resolve) => socket.on('close', () => resolve(received)));
  await once(socket, 'connect');
  socket.on('error', () => {});
  return { socket, ended };
}
