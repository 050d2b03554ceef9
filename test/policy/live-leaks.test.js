import assert from 'node:assert/strict';
import { describeOnEachDatabase } from '../support/databases.js';
import { diceFor } from '../support/dice.js';
import { openStream } from '../support/event-stream.js';
import { CURSOR } from './leaks/compare.js';
import { JSON_API_REQUESTS } from './leaks/jsonapi-requests.js';
import { vocabularyOf } from './leaks/vocabulary.js';
import { ACTOR, openWorlds } from './leaks/worlds.js';

const ROUNDS = 6;
const GUARDED = ['person', 'project', 'task', 'label'];

/** Opens a stream for each address that random requests have read with success. */
async function openRandomStreams(worlds, seed) {
  const words = vocabularyOf(worlds[0].app.model, diceFor(seed));
  const { client } = worlds[0];
  const paths = new Set();
  async function get(path, headers) {
    const response = await client.get(path, headers);
    // A cursor is good only in the world that made it.
    if (response.status === 200 && !path.startsWith('http') && !path.includes('/-/can'))
      paths.add(path);
    return response;
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const generate of Object.values(JSON_API_REQUESTS))
      await generate(words).send({ ...client, get });
  }
  const open = ({ client: { url } }) =>
    Promise.all([...paths].map((path) => openStream(url + path, { actor: ACTOR })));
  return { paths: [...paths], streams: await Promise.all(worlds.map(open)) };
}

/** Changes every hidden record, and every hidden field of the records that are shown. */
async function writeWhatIsHidden({ app }) {
  const session = app.asSystem({ tenant: ACTOR.tenant });
  const others = '(owner_id == null or owner_id != 1)';
  let written = 0;
  for (const name of GUARDED) {
    const update = async (filter, input) =>
      (written += (await session.resource(name).updateMany({ filter }, input)).count);
    await update(`${others} and shared != true`, { name: 'zed', rank: 9 });
    await update(`${others} and frank != true`, { amount: '12345.00', due: '2030-01-01' });
  }
  return written;
}

describeOnEachDatabase(
  'live queries on two databases that differ only in what is hidden',
  (database) => {
    it('send the same events, though one of them has writes to what is hidden', async () => {
      const seed = database.name.length;
      const worlds = await openWorlds(database, seed, 'live');
      const { paths, streams } = await openRandomStreams(worlds, seed);
      assert.ok(paths.length >= 10, `only ${paths.length} streams`);
      await Promise.all(streams.flat().map((stream) => stream.next()));

      assert.ok((await writeWhatIsHidden(worlds[0])) > 5);

      // Streams read again in turn, so each has had its turn once two later writes have reached another.
      const other = { ...ACTOR, id: 3 };
      const witness = await openStream(`${worlds[0].client.url}/api/labels?filter[owner_id]=3`, {
        actor: other,
      });
      await witness.next();
      for (const id of [98, 99]) {
        await worlds[0].app.system
          .resource('label')
          .create({ id, shared: false, owner_id: other.id });
        await witness.next();
      }
      for (const [index, path] of paths.entries()) {
        const [one, another] = worlds.map(({ client }, world) =>
          JSON.stringify(streams[world][index].events)
            .replaceAll(client.url, '')
            .replace(CURSOR, ''),
        );
        assert.equal(one, another, path);
      }
    });
  },
);
