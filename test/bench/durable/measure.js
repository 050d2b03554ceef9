// One contestant in a process of its own, so that none inherits another's JIT state or async hooks.
import assert from 'node:assert/strict';
import pg from 'pg';
import { measureRate } from './rate.js';

const TABLE = 'create table effect (run_id text not null, step int not null, body text not null)';
const COUNTS =
  'select count(*)::int as total, count(distinct (run_id, step))::int as different from effect';

const settings = JSON.parse(process.argv[2]);
const contestant = await import(settings.module);
const client = new pg.Client(settings.url);
await client.connect();
if (!contestant.makesItsOwnTable) await client.query(TABLE);

const { run, close } = await contestant.open(settings);
const figures = await measureRate(run, settings);
await close();

const expected = settings.steps * figures.completed;
assert.ok(figures.rate > 0, 'no run ended');
assert.deepEqual((await client.query(COUNTS)).rows, [{ total: expected, different: expected }]);
await client.end();
process.send(figures, () => process.exit());
