// Reads the three newest children of each of 50 parents, of which one has 100,000, beside the same
// two statements written by hand and sent through Knex.
// Usage: node test/bench/includes.js [--small]
import assert from 'node:assert/strict';
import { loadApp } from 'ashlar';
import knexOf from 'knex';
import { cleanUpTo } from '../support/cleanup.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { analyze } from '../support/query-plans.js';

const [MOST_CHILDREN, ROUNDS] = process.argv.includes('--small') ? [3000, 40] : [100_000, 500];
const [PARENTS, USUAL_CHILDREN] = [50, 20];

const MANIFESTS = `
kind: resource
name: post
attributes: { id: { type: integer, primary_key: true }, title: string }
relationships: { comments: { has_many: comment } }
actions: [read, create]
policies: open
---
kind: resource
name: comment
attributes: { id: { type: integer, primary_key: true }, body: string, at: { type: integer, required: true } }
relationships: { post: { belongs_to: post } }
indexes: [[post_id, -at]]
actions: [read, create]
policies: open
`;

const NEWEST = 'order by at desc, id limit 3';
const BY_HAND = {
  sqlite: (ids) => [
    `select c.* from json_each(?) p cross join comment c on c.id in (select id from comment where post_id = p.value ${NEWEST}) order by c.at desc`,
    [JSON.stringify(ids)],
  ],
  postgres: (ids) => [
    `select c.* from unnest(?::bigint[]) p (id), lateral (select * from comment where post_id = p.id ${NEWEST}) c`,
    [ids],
  ],
  mariadb: (ids) => [
    ids.map(() => `(select * from comment where post_id = ? ${NEWEST})`).join(' union all '),
    ids,
  ],
};

function connect({ name }, url) {
  if (name !== 'sqlite')
    return knexOf({
      client: name === 'postgres' ? 'pg' : 'mysql2',
      connection: url.replace(/^mariadb/, 'mysql'),
    });
  return knexOf({
    client: 'better-sqlite3',
    connection: { filename: url.slice('sqlite:'.length) },
    useNullAsDefault: true,
  });
}

function* comments() {
  let id = 0;
  for (let post = 1; post <= PARENTS; post++) {
    for (let left = post === 1 ? MOST_CHILDREN : USUAL_CHILDREN; left > 0; left--)
      yield { id: ++id, post_id: post, body: `Comment ${id}`, at: id };
  }
}

/** Returns the median milliseconds of each piece of work. They take turns, so that both meet the same load. */
async function medianTimes(works) {
  const times = works.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, work] of works.entries()) {
      const start = performance.now();
      await work();
      times[index].push(performance.now() - start);
    }
  }
  return times.map((each) => each.sort((a, b) => a - b)[ROUNDS >> 1]);
}

async function measure(database) {
  const url = await database.create();
  const app = await loadApp(tempFolder(MANIFESTS), {
    database: url,
    migrate: true,
    logLevel: 'silent',
  });
  const posts = app.system.resource('post');
  await posts.createMany(
    Array.from({ length: PARENTS }, (_, index) => ({ id: index + 1, title: 'A post' })),
  );
  await app.system.resource('comment').createMany(comments());
  await analyze(database, url);
  const knex = connect(database, url);

  const ashlar = async () =>
    (await posts.read({ include: { comments: { sort: '-at', limit: 3 } } })).records;
  async function byHand() {
    const parents = await knex('post').orderBy('id');
    const byId = new Map(parents.map((post) => [post.id, Object.assign(post, { comments: [] })]));
    const result = await knex.raw(...BY_HAND[database.name]([...byId.keys()]));
    const rows = database.name === 'mariadb' ? result[0] : (result.rows ?? result);
    for (const row of rows) byId.get(row.post_id).comments.push(row);
    return parents;
  }
  const idsOf = (records) => records.map((post) => post.comments.map(({ id }) => Number(id)));
  assert.deepEqual(idsOf(await ashlar()), idsOf(await byHand()));

  const [ours, theirs] = await medianTimes([ashlar, byHand]);
  console.log(
    `${database.name}: ${ours.toFixed(2)} ms, by hand ${theirs.toFixed(2)} ms, ratio ${(ours / theirs).toFixed(2)}`,
  );
  await Promise.all([knex.destroy(), app.close()]);
}

try {
  for (const database of databases) await measure(database);
} finally {
  await cleanUpTo(0);
}
