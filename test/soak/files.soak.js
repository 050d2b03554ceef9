import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { filesIn, formOf, manifestsWith } from '../extensions/files/app.js';
import { eventually, startServer } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { diceFor } from '../support/dice.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { SECRET, tokenFor } from '../support/http.js';
import { hasS3Server, startS3 } from '../support/s3-server.js';

const KILLS = Number(process.env.TEST_KILLS ?? 15);
/** The last is larger than one part of an upload to S3. */
const SIZES = [0, 10, 10, 5000, 5000, 300_000, 300_000, 9_000_000];

const digestOf = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** Makes a file whose name is the digest of its content, so that a record says what it must hold. */
function fileOf(size) {
  const content = randomBytes(size);
  return new File([content], digestOf(content));
}

function folderStore() {
  const folder = tempFolder(manifestsWith());
  writeFiles(folder, { 'uploads/foreign': 'not ours' });
  return { folder, env: {}, list: () => filesIn(folder) };
}

async function s3Store() {
  const s3 = await startS3();
  await s3.put('desk/foreign', 'not ours');
  return {
    folder: tempFolder(manifestsWith(s3.urlOf('desk'))),
    env: s3.env,
    list: () => s3.list('desk'),
  };
}

async function startDesk({ folder, env }, database) {
  const server = await startServer(
    ['serve', '--app', folder, '--database', database, '--migrate'],
    { env: { ...env, ASHLAR_JWT_SECRET: SECRET } },
  );
  const authorization = `Bearer ${await tokenFor({ id: 'ann' })}`;
  const send = (method, path, parts, headers) =>
    fetch(server.url + path, {
      method,
      body: parts && formOf(parts),
      headers: { authorization, ...headers },
    });
  const tickets = async () =>
    (await (await send('GET', '/api/tickets?page[limit]=250')).json()).data;
  return { server, send, tickets };
}

/** Uploads, replaces and destroys until the server is gone. */
async function writeUntilKilled({ send }, ids, dice) {
  for (;;) {
    const parts = { attachment: fileOf(dice.pick(SIZES)) };
    const method = ids.length < 12 ? 'POST' : dice.pick(['PATCH', 'PATCH', 'DELETE']);
    const id = method === 'POST' ? '' : dice.pick(ids);
    if (method === 'DELETE') ids.splice(ids.indexOf(id), 1);
    const answer = await send(
      method,
      `/api/tickets${id && `/${id}`}`,
      method === 'DELETE' ? undefined : parts,
    )
      .then(async (response) => ({ status: response.status, text: await response.text() }))
      .catch(() => undefined);
    if (answer === undefined) return;
    assert.ok(answer.status < 300 || answer.status === 404, answer.text);
    if (method === 'POST') ids.push(JSON.parse(answer.text).data.id);
  }
}

async function assertWhole({ send, tickets }) {
  const files = (await tickets()).map(({ attributes }) => attributes.attachment);
  for (const { url, name, size } of files) {
    const content = Buffer.from(await (await send('GET', url)).arrayBuffer());
    assert.equal(digestOf(content), name);
    if (size < 10) continue;
    const part = await send('GET', url, undefined, { range: 'bytes=-7' });
    assert.deepEqual(Buffer.from(await part.arrayBuffer()), content.subarray(-7));
  }
  return files.length;
}

describeOnEachDatabase('files, while their server is killed again and again', function (database) {
  this.timeout(600_000);

  for (const [name, openStore] of Object.entries({
    'a folder': folderStore,
    ...(hasS3Server && { S3: s3Store }),
  })) {
    it(`are never missing from ${name}, and none stays behind`, async () => {
      const [store, url, dice] = [await openStore(), await database.create(), diceFor(17)];
      for (let round = 0; round < KILLS; round++) {
        const desk = await startDesk(store, url);
        await assertWhole(desk);
        const ids = (await desk.tickets()).map(({ id }) => id);
        const writers = Promise.all([1, 2, 3, 4].map(() => writeUntilKilled(desk, ids, dice)));
        await Promise.race([writers, sleep(dice.between(500, 2500))]);
        desk.server.child.kill('SIGKILL');
        await writers;
      }

      // This stands for the quarter of an hour after which an upload is given up.
      await database.query(
        url,
        "update ashlar_file set expires_at = '2000-01-01 00:00:00' where state = 'uploading'",
      );
      const desk = await startDesk(store, url);
      const held = await assertWhole(desk);
      assert.ok(held > 0);
      await eventually(async () => (await store.list()).length <= held + 1);
      assert.equal(await assertWhole(desk), held);
      assert.ok((await store.list()).some((key) => key.endsWith('foreign')));
    });
  }
});
