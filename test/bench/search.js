// A page of results for a rare word and for a common one, beside the database's own full-text query.
import { cleanUpTo } from '../support/cleanup.js';
import { openInside } from '../support/inside.js';
import { tempFolder } from '../support/folders.js';
import { analyze } from '../support/query-plans.js';
import { runBenchmark } from './http/options.js';
import { median } from './http/rounds.js';
import { startTable, whole } from './http/table.js';

const NUMBERS = {
  records: [1_000_000, 'the number of records'],
  rounds: [21, 'how often each query runs; the median counts'],
};
const MOST_TIMES_SLOWER = 3;
const MANIFEST = `
kind: app
name: bench
limits: { query_timeout: 1h }
---
kind: resource
name: note
search: { fields: [subject, body] }
attributes: { id: { type: integer, primary_key: true }, subject: string, body: text }
actions: [read, create]
policies: open`;

/** Each has the statements that build the database's own index, and its query for the best 20 records. */
const OWN = {
  sqlite: {
    setup: [
      `create virtual table own using fts5(subject, body, content = note, content_rowid = id)`,
      `insert into own (own) values ('rebuild')`,
    ],
    query:
      'select n.* from (select rowid, rank from own where own match ? order by rank limit 20) o join note n on n.id = o.rowid order by o.rank',
  },
  mariadb: {
    setup: [
      'create table own select * from note',
      'alter table own add primary key (id)',
      'create fulltext index words on own (subject, body)',
    ],
    query: 'select * from own where match (subject, body) against (?) limit 20',
  },
  postgres: {
    setup: [
      `create table own as select *, to_tsvector('simple', subject || ' ' || body) as words from note`,
      'create index on own using gin (words)',
    ],
    query: `select id, subject, body from own, plainto_tsquery('simple', $1) q where words @@ q order by ts_rank(words, q) desc limit 20`,
  },
};

/** Every fifth record has the common word, and 50 have the rare one. The others follow Zipf's law. */
function* recordsOf(count) {
  let seed = 1;
  const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
  const words = (length) =>
    Array.from({ length }, () => `word${Math.floor(50_000 ** random())}`).join(' ');
  for (let id = 0; id < count; id++) {
    const extra = `${id % 5 === 0 ? 'common' : ''} ${id % Math.ceil(count / 50) === 0 ? 'seldom' : ''}`;
    yield { id, subject: words(3), body: `${words(7)} ${extra}` };
  }
}

async function timeOf(rounds, work) {
  const times = [];
  for (let round = 0; round < rounds * 2; round++) {
    const start = performance.now();
    const { length } = await work();
    if (length !== 20) throw new Error(`A page had ${length} records.`);
    times.push(performance.now() - start);
  }
  return median(times.slice(rounds));
}

await runBenchmark({ numbers: NUMBERS }, async ({ databases, records, rounds }) => {
  console.log(
    `The best 20 of ${whole(records)} records, in milliseconds. The target is at most ${MOST_TIMES_SLOWER} times the database's own.`,
  );
  const print = startTable([
    'database',
    'word   ',
    '  Ashlar',
    '     own',
    'ratio        ',
    'writes a second',
  ]);
  for (const database of databases) {
    const { app, db, url } = await openInside(database, tempFolder(MANIFEST));
    const notes = app.system.resource('note');
    const start = performance.now();
    await notes.createMany(recordsOf(records));
    const rate = (records / (performance.now() - start)) * 1000;
    const { setup, query } = OWN[database.name];
    for (const text of setup) await database.query(url, text);
    await analyze(database, url);
    for (const word of ['seldom', 'common']) {
      const ours = await timeOf(
        rounds,
        async () => (await notes.read({ search: word, limit: 20 })).records,
      );
      const own = await timeOf(rounds, () => db.query({ text: query }, [word]));
      const verdict = ours / own <= MOST_TIMES_SLOWER ? 'met' : 'MISSED';
      print(
        database.name,
        word,
        ours.toFixed(2),
        own.toFixed(2),
        `${(ours / own).toFixed(2)} ${verdict}`,
        whole(rate),
      );
    }
    await cleanUpTo(0);
  }
});
