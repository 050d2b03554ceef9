import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openFolder, refused } from '../../support/apps.js';
import { ashlar, eventually } from '../../support/cli.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { tempFolder, writeFiles } from '../../support/folders.js';
import { dataOf } from '../../support/graphql.js';
import { answered, openSocket, refusedWith, serve, tokenFor } from '../../support/http.js';
import { appOf, assertMistake } from '../../support/loading.js';
import { filesIn, formOf, manifestsWith, PNG } from './app.js';

const text = (content, name = 'a.txt', type = 'text/plain') => new File([content], name, { type });

/** Opens the app, with a client that can send forms. */
async function openDesk(database) {
  const folder = tempFolder(manifestsWith());
  const app = await openFolder(database, folder);
  const anonymous = await serve(app);
  async function send(method, path, parts, headers) {
    const request = new Request(anonymous.url, { method: 'POST', body: formOf(parts) });
    const body = Buffer.from(await request.arrayBuffer());
    return api.request(method, path, body, {
      'content-type': request.headers.get('content-type'),
      ...headers,
    });
  }
  const api = anonymous.as({ id: 'ann' });
  const tickets = app.system.resource('ticket');
  /** Waits until the store holds exactly as many files as the records do, and checks that each can be read. */
  async function settled() {
    const { records } = await tickets.read({ limit: 100 });
    const held = records.flatMap(({ attachment, photo, owner }) =>
      [attachment, photo].flatMap((file) => (file ? { ...file, owner } : [])),
    );
    await eventually(() => filesIn(folder).length === held.length);
    for (const { url, owner } of held)
      await answered(anonymous.as({ id: owner ?? 'ann' }).get(url));
  }
  const create = async (parts) => (await answered(send('POST', '/api/tickets', parts), 201)).data;
  return { app, folder, anonymous, api, tickets, send, create, settled };
}

describeOnEachDatabase('a file attribute', (database) => {
  let desk;
  before(async () => (desk = await openDesk(database)));

  it('is uploaded with the other input, and reads as its name, size, type and URL', async () => {
    const { id, attributes } = await desk.create({
      rank: '3',
      tags: ['a', 'b'],
      photo: text(PNG, 'mé.png'),
      attachment: text('', '', ''),
    });
    const photo = {
      name: 'mé.png',
      size: PNG.length,
      type: 'image/png',
      url: `/api/tickets/${id}/-/files/photo`,
    };
    assert.deepEqual(
      [attributes.rank, attributes.tags, attributes.photo, attributes.attachment],
      [3, ['a', 'b'], photo, null],
    );
    assert.deepEqual((await desk.tickets.get(id)).photo, photo);
    assert.deepEqual(
      (await dataOf(desk.api, `{ ticket(id: ${id}) { photo { name size type url } } }`)).ticket
        .photo,
      photo,
    );
    const response = await fetch(desk.api.url + photo.url, {
      headers: { authorization: `Bearer ${await tokenFor({ id: 'ann' })}` },
    });
    assert.deepEqual(Buffer.from(await response.arrayBuffer()), PNG);
    assert.match(response.headers.get('content-disposition'), /^inline; .*m%C3%A9.png/);
  });

  it('leaves the store when it is replaced, removed or destroyed, also by a cascade', async () => {
    const { id } = await desk.create({ attachment: text('one') });
    const path = `/api/tickets/${id}`;
    await answered(desk.send('PATCH', path, { attachment: text('two') }));
    await answered(desk.api.patch(path, { rank: 1 }));
    assert.equal((await desk.api.get(`${path}/-/files/attachment`)).text, 'two');
    await desk.settled();
    await answered(desk.api.patch(path, { attachment: null }));
    await refusedWith(desk.api.get(`${path}/-/files/attachment`), 404, 'not_found');

    const folders = desk.app.system.resource('folder');
    const { tickets } = await folders.create(
      { id: 1, tickets: [{ attachment: text('x') }, { photo: text(PNG) }] },
      { include: ['tickets'] },
    );
    assert.equal(tickets[1].photo.url, `/api/tickets/${tickets[1].id}/-/files/photo`);
    await desk.settled();
    await folders.destroy(1);
    await desk.settled();
  });

  it('gives each record of a bulk write a file of its own', async () => {
    const file = text('shared');
    await desk.tickets.createMany([
      { rank: 50, attachment: file },
      { rank: 50, attachment: file },
    ]);
    await desk.tickets.updateMany({ filter: 'rank == 50' }, { attachment: text('again') });
    const [first, second] = (await desk.tickets.read({ filter: 'rank == 50' })).records;
    await desk.tickets.destroy(first.id);
    await desk.settled();
    assert.equal((await desk.api.get(second.attachment.url)).text, 'again');
  });

  it('leaves no file behind a request that fails, a dry run or a repeat', async () => {
    await desk.create({ subject: 'taken' });
    await refusedWith(
      desk.send('POST', '/api/tickets', { attachment: text('x'), subject: 'taken' }),
      409,
      'not_unique',
    );
    await answered(desk.send('POST', '/api/tickets?dry_run=true', { attachment: text('x') }), 204);
    const once = (content) =>
      desk.send('POST', '/api/tickets', { attachment: text(content) }, { 'idempotency-key': 'k' });
    assert.equal(
      (await answered(once('x'), 201)).data.id,
      (await answered(once('x'), 201)).data.id,
    );
    await refusedWith(once('y'), 409, 'not_unique');
    await desk.settled();
  });

  it('is removed after a rollback, and keeps the file that it was to replace', async () => {
    const [url, folder] = [await database.create(), tempFolder(manifestsWith())];
    const app = await openFolder(database, folder, { database: url });
    const { id } = await app.system.resource('ticket').create({ attachment: text('kept') });
    const kept = filesIn(folder);
    const work = async (session) => {
      await session.resource('ticket').update(id, { attachment: text('lost') });
      throw new Error('undo');
    };
    await assert.rejects(app.system.transaction(work), /undo/);
    await app.close();
    assert.deepEqual(filesIn(folder), kept);
  });

  it('cannot be made from JSON that a caller wrote', async () => {
    const note = (type) =>
      `{ kind: resource, name: note, actions: [read, create, destroy], policies: open, attributes: { scan: ${type} } }`;
    const folder = tempFolder(note('json'));
    const app = await openFolder(database, folder);
    const notes = app.system.resource('note');
    const url = 'file:ffffffff-0000-4000-8000-000000000000';
    const { id } = await notes.create({ scan: { name: 'a', size: 1, type: 'text/plain', url } });
    writeFiles(folder, { 'app.yaml': note('file') });
    await assert.rejects(app.reload(), /Cannot make note.scan a file: 1 record/);
    await notes.destroy(id);
    await app.reload();
    assert.equal((await notes.create({ scan: text('x') })).scan.size, 1);
  });

  it('stays through an archive, a rename and retirement, and goes with a prune', async () => {
    const [url, folder] = [await database.create(), tempFolder()];
    const open = (attributes) => {
      const note = `{ kind: resource, name: note, archive: true, actions: [read, create, destroy], policies: open, attributes: { ${attributes} } }`;
      writeFiles(folder, {
        'app.yaml': `{ kind: app, name: a, files: { url: uploads } }\n---\n${note}`,
      });
      return openFolder(database, folder, { database: url });
    };
    /** A dropped file shows that the first pass of the cleaner has ended. */
    async function cleaned(app) {
      const key = '00000000-0000-4000-8000-000000000000';
      const ledger = app.system.resource('ashlar_file');
      await ledger.create({ key, state: 'uploading', expires_at: '2000-01-01T00:00:00Z' });
      await eventually(
        async () => (await ledger.read({ filter: `key == '${key}'` })).records.length === 0,
      );
      await app.close();
      return filesIn(folder).length;
    }
    const first = await open('scan: file');
    const notes = first.system.resource('note');
    await notes.destroy((await notes.create({ scan: text('x') })).id);
    await first.close();
    mkdirSync(join(folder, 'uploads/ff'), { recursive: true });
    writeFileSync(
      join(folder, 'uploads/ff/ffffffff-0000-4000-8000-000000000000'),
      "another database's",
    );
    assert.equal(await cleaned(await open('copy: { type: file, renamed_from: scan }')), 2);
    assert.equal(await cleaned(await open('')), 2);
    const { status, stderr } = await ashlar([
      'migrate',
      '--prune',
      '--yes',
      '--app',
      folder,
      '--database',
      url,
    ]);
    assert.equal(status, 0, stderr);
    assert.equal(await cleaned(await open('')), 1);
  });
});

describe('files over HTTP', () => {
  let desk;
  before(async () => (desk = await openDesk({ create: () => `sqlite:${tempFolder()}/app.db` })));

  it('are checked by their content and size, whatever their name and declared type', async () => {
    const refuse = async (photo) =>
      (await refusedWith(desk.send('POST', '/api/tickets', { photo }), 422, 'invalid')).detail;
    assert.match(
      await refuse(text('<html><script>', 'a.png', 'image/png')),
      /must be image\/\* or application\/pdf, but its content is text\/html/,
    );
    assert.match(await refuse(text('BM is a word', 'a.bmp', 'image/bmp')), /text\/plain/);
    assert.match(await refuse(text(Buffer.concat([PNG, Buffer.alloc(100_000)]))), /at most 1KB/);
    await refused(desk.tickets.create({ photo: text('plain', 'a.png', 'image/png') }), 'invalid');
    await refused(desk.tickets.validate({ photo: text('plain') }), 'invalid');
    assert.equal(
      (await desk.create({ photo: text('%PDF-1.4 x') })).attributes.photo.type,
      'application/pdf',
    );
    await desk.settled();
  });

  it('cannot be named by JSON', async () => {
    const attachment = {
      name: 'a',
      size: 1,
      type: 'text/plain',
      url: `file:${filesIn(desk.folder)[0]}`,
    };
    await refusedWith(desk.api.post('/api/tickets', { attachment }), 422, 'invalid');
    await refusedWith(
      desk.send('POST', '/api/tickets', { attachment: JSON.stringify(attachment) }),
      422,
      'invalid',
    );
  });

  it('never run in a browser', async () => {
    for (const [content, declared, type] of [
      ['<?xml version="1.0"?>\n<svg onload="x()"/>', 'image/png', 'image/svg+xml'],
      ['<!DOCTYPE html><p>', 'text/plain', 'text/html'],
      ['alert(1)', 'text/javascript', 'text/plain'],
    ]) {
      const { url } = (
        await desk.tickets.create({ attachment: text(content, '../"a"\r\nx-evil: 1', declared) })
      ).attachment;
      const { headers } = await desk.api.get(url);
      assert.deepEqual(
        ['content-type', 'x-content-type-options', 'content-disposition'].map((name) =>
          headers.get(name),
        ),
        [type, 'nosniff', 'attachment; filename=".._\\"a\\"__x-evil: 1"'],
      );
    }
  });

  it("obey the record's and the field's policies", async () => {
    const own = (await desk.create({ owner: 'ann', attachment: text('x') })).attributes.attachment
      .url;
    const shared = (await desk.create({ photo: text(PNG) })).attributes.photo.url;
    const guest = desk.anonymous.as({ id: 'guest' });
    for (const url of [own, `${own}?link=true`, shared, `${shared}?link=true`])
      await refusedWith(guest.get(url), 404, 'not_found');
    await refusedWith(desk.anonymous.get(shared), 401, 'unauthenticated');
  });

  it('are sent in ranges, and not again while they are unchanged', async () => {
    const { url } = (await desk.create({ attachment: text('0123456789') })).attributes.attachment;
    const part = await desk.api.get(url, { range: 'bytes=2-4' });
    assert.deepEqual(
      [part.status, part.text, part.headers.get('content-range')],
      [206, '234', 'bytes 2-4/10'],
    );
    assert.equal(
      (await desk.api.get(url, { range: 'bytes=-2', 'if-range': '"other"' })).text,
      '0123456789',
    );
    await answered(desk.api.get(url, { range: 'bytes=10-' }), 416);
    await answered(desk.api.get(url, { 'if-none-match': part.headers.get('etag') }), 304);
  });

  it('have links that need no token, for one stored file and five minutes', async () => {
    const { id, attributes } = await desk.create({ attachment: text('linked') });
    const { url } = (await answered(desk.api.get(`${attributes.attachment.url}?link=true`))).meta;
    assert.equal((await desk.anonymous.get(url)).text, 'linked');
    await refusedWith(desk.anonymous.get(url.replace('/ey', '/ez')), 404, 'not_found');
    const { now } = Date;
    Date.now = () => now() + 301_000;
    await refusedWith(
      desk.anonymous.get(url).finally(() => (Date.now = now)),
      404,
      'not_found',
    );
    await desk.tickets.update(id, { attachment: text('newer') });
    await refusedWith(desk.anonymous.get(url), 404, 'not_found');
  });

  const headOf = (length, more = '') =>
    `POST /api/tickets HTTP/1.1\r\nhost: x\r\nconnection: close\r\n${more}content-type: multipart/form-data; boundary=b\r\ncontent-length: ${length}\r\n\r\n`;
  const START = '--b\r\ncontent-disposition: form-data; name="attachment"; filename="a"\r\n\r\n';

  it('are refused before the body if the actor alone rules the caller out', async () => {
    const { socket, ended } = await openSocket(desk.api.url);
    socket.write(headOf(1e9));
    assert.match(await ended, /^HTTP\/1.1 401/);
  });

  it('leave nothing behind a body that is cut short or malformed', async () => {
    await desk.settled();
    const before = filesIn(desk.folder).length;
    const { socket } = await openSocket(desk.api.url);
    socket.write(
      headOf(1e9, `authorization: Bearer ${await tokenFor({ id: 'ann' })}\r\n`) +
        START +
        'x'.repeat(200_000),
    );
    await eventually(() => filesIn(desk.folder).length > before);
    socket.destroy();
    const post = (body, type = 'multipart/form-data; boundary=b') =>
      desk.api.post('/api/tickets', body, { 'content-type': type });
    for (const body of [
      'nonsense',
      `${START}no end`,
      `${START}${'x'.repeat(200_000)}`,
      '--b\r\ncontent-disp',
    ]) {
      await refusedWith(post(body), 400, 'bad_request');
    }
    await refusedWith(post('x', 'multipart/form-data'), 400, 'bad_request');
    await refusedWith(
      desk.send('POST', '/api/tickets', { attachment: [text('a'), text('b')] }),
      400,
      'bad_request',
    );
    await refusedWith(
      desk.send('POST', '/api/tickets', { attachment: text('a'), subject: text('b') }),
      422,
      'no_such_input',
    );
    await refusedWith(
      desk.send('POST', '/api/tickets', { attachment: text('a'), subject: 'x'.repeat(2 ** 23) }),
      413,
      'limit_exceeded',
    );
    await refusedWith(desk.send('POST', '/api/-/operations', { a: 'b' }), 415, 'bad_request');
    await desk.settled();
  });

  it('are in OpenAPI', async () => {
    const { paths } = await answered(desk.api.get('/openapi.json'));
    const { content } = paths['/api/tickets'].post.requestBody;
    assert.equal(content['multipart/form-data'].schema.properties.photo.format, 'binary');
    assert.equal(content['application/json'].schema.properties.photo.type, 'null');
    assert.ok(paths['/api/tickets/{id}/-/files/photo'].get.responses[206]);
    assert.doesNotMatch(Object.keys(paths).join(), /ashlar_file/);
  });
});

describe('the type file in a manifest', () => {
  const resource = (rest) => `{ kind: resource, name: a, ${rest} }`;

  it('is only for an attribute of a table in main, which has no value but an upload', async () => {
    await assertMistake(
      resource('attributes: { f: { type: array, items: file } }'),
      'f',
      /only an attribute itself/,
    );
    await assertMistake(resource('source: memory, attributes: { f: file }'), 'file', /source main/);
    await assert.rejects(
      appOf(resource('attributes: { f: { type: file, backfill: =old.g } }')),
      /takes no "backfill"/,
    );
    await assert.rejects(
      appOf(resource('attributes: { f: { type: file, max_size: big } }')),
      /a size such as 20MB/,
    );
    await assert.rejects(
      appOf(resource('attributes: { f: { type: string, max_size: 1MB } }')),
      /max_size/,
    );
    await assert.rejects(
      appOf('{ kind: app, name: a, files: { url: "gs://b" } }'),
      /a folder, or s3:\/\/BUCKET/,
    );
  });

  it("gives way to an extension's own type of that name", async () => {
    const app = await appOf({
      'app.yaml': `{ kind: app, name: a, extensions: [./own.js] }\n---\n${resource('attributes: { f: file }, actions: [read, create]')}`,
      'own.js': `export default { name: 'own', types: { file: { base: 'string' } } };`,
    });
    assert.equal((await app.system.resource('a').create({ f: 'path' })).f, 'path');
    assert.deepEqual([...app.model.resources.keys()], ['a']);
  });
});
