// A PATCH of one record under an owner policy, beside a hand-written route, in interleaved rounds.
import assert from 'node:assert/strict';
import { cleanUpTo } from '../support/cleanup.js';
import { openFolder } from '../support/apps.js';
import { tempFolder } from '../support/folders.js';
import { times } from '../support/outcomes.js';
import { countCpu } from './http/cpu.js';
import { runBenchmark } from './http/options.js';
import { interleave, median, medianRatio } from './http/rounds.js';
import { startHandWritten, startServers } from './http/servers.js';
import { atLeast, startTable, whole } from './http/table.js';
import { requestOf } from './http/workloads.js';
import { loader, requireWrk } from './http/wrk.js';

const NOTES = 10_000;
const TARGET = 0.8;
const NUMBERS = {
  rounds: [7, 'rounds for each server; the median counts'],
  seconds: [0.6, 'the length of a round'],
  warm: [5, 'the seconds of load before the first round'],
};

const MANIFESTS = `
kind: app
name: notes
actor: { id: integer }
---
kind: resource
name: note
attributes:
  id: { type: integer, primary_key: true, generated: true }
  owner_id: { type: integer, required: true }
  title: { type: string, required: true }
timestamps: true
actions: [read, create, update]
policies:
  - authorize_if: owner_id == actor.id
`;

// Each request takes the next note and a random title, because an update that changes nothing is skipped.
const VARYING = `
math.randomseed(os.time() + tonumber(tostring({}):match("0x%x+")))
local at = 0
function request()
  at = at % ${NOTES} + 1
  return wrk.format("PATCH", "/api/notes/" .. at, nil, '{"title":"' .. math.random() .. '"}')
end`;

async function answerOf({ url }, { method, path, headers }, title) {
  const response = await fetch(url + path, { method, headers, body: JSON.stringify({ title }) });
  const { data } = await response.json();
  assert.equal(data.attributes.title, title);
  return { ...data, attributes: { ...data.attributes, title: null, updated_at: null } };
}

await runBenchmark({ numbers: NUMBERS }, async ({ databases, rounds, seconds, warm }) => {
  requireWrk();
  const request = await requestOf({
    method: 'PATCH',
    path: '/api/notes/1',
    actor: { id: 1 },
    body: {},
  });
  const print = startTable(
    ['database', 'ashlar', 'driver', 'of driver  ', 'CPU: ashlar', 'CPU: driver'],
    1,
  );
  for (const database of databases) {
    const folder = tempFolder({ 'app.yaml': MANIFESTS });
    const databaseUrl = await database.create();
    const app = await openFolder(database, folder, { database: databaseUrl });
    await app.system.resource('note').createMany(times(NOTES, () => ({ owner_id: 1, title: 'a' })));
    await app.close();

    const servers = await startServers(databaseUrl, [], folder);
    const script = new URL('patch/by-hand.js', import.meta.url);
    servers.driver = await startHandWritten('driver', databaseUrl, script);
    assert.deepEqual(
      await answerOf(servers.driver, request, 'b'),
      await answerOf(servers.ashlar, request, 'c'),
    );

    const load = loader({ ...request, script: VARYING });
    for (const { url } of Object.values(servers)) await load(url, warm);
    const results = await interleave(servers, rounds, async ({ url, pid }) => {
      const cpuSince = await countCpu({ pid, database, databaseUrl });
      const { rate, requests } = await load(url, seconds);
      return { rate, cpu: (await cpuSince()).server / requests };
    });
    const both = (key) => [results.ashlar, results.driver].map((all) => all.map((one) => one[key]));
    const medians = (key) => both(key).map((figures) => whole(median(figures)));
    const ratio = atLeast(medianRatio(...both('rate')), TARGET);
    print(database.name, ...medians('rate'), ratio, ...medians('cpu'));
    await cleanUpTo(0);
  }
});
