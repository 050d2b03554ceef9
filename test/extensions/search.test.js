import assert from 'node:assert/strict';
import { LoadError } from 'ashlar';
import { databaseWith } from '../data/existing/pulling.js';
import { openApp, openFolder, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { diceFor } from '../support/dice.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { dataOf } from '../support/graphql.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { openInside } from '../support/inside.js';
import { plainSearch, randomQuery, randomText } from './search-reading.js';

const MANIFESTS = `
kind: app
name: desk
actor: { id: integer, tenant: string }
---
kind: resource
name: sample
search: { fields: [subject, body], language: english }
attributes:
  id: { type: integer, primary_key: true }
  subject: string
  body: text
  owner: integer
actions: [read, create]
policies: open
field_policies: [{ fields: [subject], authorize_if: owner == actor.id }]
---
kind: resource
name: ticket
archive: true
multitenancy: { attribute: org, global: true }
search: { fields: [subject, tags, memo] }
attributes:
  id: { type: integer, primary_key: true, generated: true }
  org: string
  subject: string
  tags: { type: array, items: string }
  memo: { type: text, private: true }
relationships:
  notes: { has_many: note }
actions:
  read:
  create: { accept: [subject, tags, memo], changes: [{ manage: notes, mode: create }] }
  update:
  destroy:
policies: open
---
kind: resource
name: note
search: { fields: [text] }
multitenancy: { attribute: org, global: true }
attributes:
  org: string
  place: { type: integer, primary_key: true }
  text: text
relationships:
  ticket: { belongs_to: ticket, primary_key: true }
  folder: { belongs_to: folder, on_delete: cascade }
actions: [read, create, update, destroy]
policies: open
---
kind: resource
name: folder
attributes: { name: string }
actions: [read, create, destroy]
policies: open
`;

const valuesOf = async (resource, field, search, options) =>
  (await resource.read({ search, ...options })).records.map((record) => record[field]);

describeOnEachDatabase('search', (database) => {
  let app, url, importFrom, api;
  let tenants = 0;
  const newTenant = () => {
    const actor = { id: 1, tenant: `t${tenants++}` };
    const session = app.as(actor);
    const tickets = session.resource('ticket');
    return {
      actor,
      session,
      tickets,
      find: (text, options) => valuesOf(tickets, 'subject', text, options),
    };
  };

  before(async () => {
    ({ app, url, importFrom } = await openInside(database, tempFolder(MANIFESTS)));
    api = await serve(app);
  });

  it('matches and ranks random texts as a plain reading does, with a hidden field as empty', async () => {
    const dice = diceFor(17);
    const records = Array.from({ length: 60 }, (_, id) => ({
      id,
      owner: dice.pick([1, 2]),
      texts: [randomText(dice), randomText(dice)],
    }));
    await app.system.resource('sample').createMany(
      records.map(({ id, owner, texts }) => ({
        id,
        owner,
        subject: texts[0].text,
        body: texts[1].text,
      })),
    );
    let found = 0;
    for (let round = 0; round < 80; round++) {
      const query = randomQuery(dice);
      const owner = dice.pick([1, undefined]);
      const seen = records.map(({ id, texts: [subject, body], ...record }) => ({
        id,
        fields: [owner && owner !== record.owner ? [] : subject.words, body.words],
      }));
      const expected = plainSearch(seen, query);
      const samples = (owner ? app.as({ id: owner }) : app.system).resource('sample');
      const first = await samples.read({ search: query.text, limit: 3, count: true });
      const rest = first.next
        ? await valuesOf(samples, 'id', query.text, { after: first.next })
        : [];
      assert.deepEqual([...first.records.map(({ id }) => id), ...rest], expected, query.text);
      assert.equal(first.total, expected.length, query.text);
      found += Number(expected.length > 3);
    }
    assert.ok(found > 20, `only ${found} searches had a second page`);
  });

  it('takes any text', async () => {
    const { tickets, find } = newTenant();
    const long = 'x'.repeat(200);
    await tickets.createMany([
      { subject: `e-mail ${long}` },
      { subject: '東京都に住む' },
      { subject: 'mail e' },
    ]);
    for (const text of ['', '  ', '"', '-', '*', '-*', '""', "%_\\'", '\0', '\ud800', '😀'])
      assert.equal((await find(text)).length, 3, text);
    for (const text of ['e-mail', '"e mail', '“e mail”', long, 'E-Mail xx*'])
      assert.deepEqual(await find(text), [`e-mail ${long}`], text);
    assert.deepEqual([await find('京都'), await find('都京')], [['東京都に住む'], []]);
    assert.deepEqual(
      await find(Array.from({ length: 5000 }, (_, at) => `"w${at} v" -u${at}*`).join(' ')),
      [],
    );
  });

  it('follows updates, bulk writes, imports, the archive and a rollback', async () => {
    const { actor, session, tickets, find } = newTenant();
    const { id } = await tickets.create({ subject: 'old words', tags: ['red car', 'bike'] });
    assert.deepEqual(
      [await find('bike'), await find('"red car"'), await find('"car bike"')],
      [['old words'], ['old words'], []],
    );
    await tickets.update(id, { subject: 'new words' });
    assert.deepEqual([await find('old'), await find('new bike')], [[], ['new words']]);
    await importFrom(tempFolder({ 'ticket.csv': `org,subject\n${actor.tenant},imported\n` }), {});
    await tickets.updateMany({ filter: 'true' }, { tags: ['bulk'] });
    assert.deepEqual(await find('bulk', { sort: 'subject' }), ['imported', 'new words']);
    const undone = session.transaction(async (inner) => {
      await inner.resource('ticket').update(id, { subject: 'undone' });
      assert.deepEqual(await valuesOf(inner.resource('ticket'), 'id', 'undone'), [id]);
      throw new Error('no');
    });
    await assert.rejects(undone, /^Error: no$/);
    assert.deepEqual([await find('undone'), await newTenant().find('bulk')], [[], []]);
    await tickets.destroy(id);
    assert.deepEqual(await find('bulk'), ['imported']);
  });

  it('follows nested writes and cascades, on a composite key', async () => {
    const { actor, session, tickets } = newTenant();
    const folder = await session.resource('folder').create({});
    const notes = [
      { place: 1, text: 'doomed note', folder_id: folder.id },
      { place: 2, text: 'kept note note' },
    ];
    const { id } = await tickets.create({ subject: 'parent', notes });
    assert.deepEqual(await valuesOf(session.resource('note'), 'place', 'not*'), [2, 1]);
    const related = await answered(api.as(actor).get(`/api/tickets/${id}/notes?search=doomed`));
    assert.deepEqual(
      related.data.map(({ attributes }) => attributes.place),
      [1],
    );
    await session.resource('folder').destroy(folder.id);
    const tables = await database.query(
      url,
      "select name from _ashlar_meta where name like 'own:%search_index_note%'",
    );
    const words = await database.query(
      url,
      `select word from ${tables[0].name.slice('own:'.length)} order by word`,
    );
    assert.deepEqual(
      words.map(({ word }) => word),
      ['#0', 'kept', 'note'],
    );
  });

  it('is on JSON:API, GraphQL and OpenAPI, where a private field counts as empty', async () => {
    const { actor, tickets } = newTenant();
    await tickets.createMany([
      { subject: 'one', tags: ['fire'], memo: 'arson' },
      { subject: 'fire two' },
      { subject: 'water' },
    ]);
    const client = api.as(actor);
    const subjects = ({ data }) => data.map(({ attributes }) => attributes.subject);
    const first = await answered(
      client.get('/api/tickets?search=fire&page[limit]=1&page[count]=true&include=notes'),
    );
    const second = await answered(client.get(first.links.next));
    assert.deepEqual(
      [subjects(first), subjects(second), first.meta.page.total],
      [['fire two'], ['one'], 2],
    );
    assert.deepEqual(subjects(await answered(client.get(second.links.prev))), ['fire two']);
    assert.deepEqual(subjects(await answered(client.get('/api/tickets?search=arson'))), []);
    assert.deepEqual(
      subjects(await answered(client.get('/api/tickets?search=fire+-arson&filter[subject]=one'))),
      ['one'],
    );
    const data = await dataOf(client, '{ tickets(search: "water") { records { subject } } }');
    assert.deepEqual(data.tickets.records, [{ subject: 'water' }]);
    await refusedWith(client.get('/api/folders?search=a'), 400, 'invalid_query');
    const { paths } = await answered(client.get('/openapi.json'));
    const takesSearch = (path) => paths[path].get.parameters.some(({ name }) => name === 'search');
    assert.deepEqual(['/api/tickets', '/api/folders'].map(takesSearch), [true, false]);
  });
});

describeOnEachDatabase('the search index in a migration', (database) => {
  const manifest = (search, title = 'string') => `
kind: resource
name: book
${search ? `search: ${search}` : ''}
attributes: { id: { type: integer, primary_key: true }, title: ${title}, blurb: text }
actions: [read, create, update]
policies: open`;

  it('is built for the records that exist, and again when its words change', async () => {
    const folder = tempFolder({ 'book.yaml': manifest() });
    const url = await database.create();
    const app = await openFolder(database, folder, { database: url });
    const earlier = await openApp(database, manifest(), { database: url, migrate: false });
    const books = app.system.resource('book');
    const change = (...parts) => {
      writeFiles(folder, { 'book.yaml': manifest(...parts) });
      return app.reload();
    };
    const countOf = async (search) => (await books.read({ search, count: true, limit: 1 })).total;
    await books.createMany(
      Array.from({ length: 250 }, (_, id) => ({ id, title: `Whales ${id}`, blurb: 'sea' })),
    );
    await change('{ fields: [title] }');
    assert.deepEqual(
      [await countOf('whales'), await countOf('249'), await countOf('whale'), await countOf('sea')],
      [250, 1, 0, 0],
    );
    await refused(
      earlier.system.resource('book').create({ id: 999, title: 'unindexed' }),
      'unavailable',
    );
    await earlier.close();

    const stemmed = '{ fields: [title, blurb], language: english }';
    await change(stemmed);
    assert.equal(await countOf('whale sea'), 250);
    await change(stemmed, `{ type: text, convert: "=concat('Seal ', old.id)" }`);
    assert.deepEqual([await countOf('whale'), await countOf('seals')], [0, 250]);
    await change('', 'text');
    await refused(books.read({ search: 'seal' }), 'invalid_query');
    assert.deepEqual(
      await database.query(url, "select name from _ashlar_meta where name like 'table:%search%'"),
      [],
    );
  });

  it('is built for an existing table', async () => {
    const url = await databaseWith(
      database,
      "create table book (code varchar(9) primary key, title varchar(40)); insert into book values ('a', 'Moby Dick'), ('B', 'Dick')",
    );
    const attributes = 'attributes: { code: { type: string, primary_key: true }, title: string }';
    const text = `kind: resource\nname: book\nexisting: true\nsearch: { fields: [title] }\n${attributes}\nactions: [read, update]\npolicies: open`;
    const books = (await openApp(database, text, { database: url })).system.resource('book');
    assert.deepEqual(await valuesOf(books, 'code', 'dick'), ['B', 'a']);
    await books.update('a', { title: 'Typee' });
    assert.deepEqual(await valuesOf(books, 'code', '-dick'), ['a']);
  });
});

describe('the key search', () => {
  for (const [title, rest, pattern] of [
    ['names a misspelt field', 'search: { fields: [tilte] }', /did you mean "title"/],
    ['refuses a sensitive field', 'search: { fields: [pin] }', /pin is sensitive/],
    ['refuses a type with no words', 'search: { fields: [day] }', /has no words/],
    ['needs the main database', 'search: { fields: [title] }\nsource: memory', /"search".*main/],
  ]) {
    it(title, () => {
      const text = `kind: resource\nname: book\nattributes: { title: string, day: date, pin: { type: string, sensitive: true } }\n${rest}`;
      return assert.rejects(
        openApp(undefined, text, { database: 'memory' }),
        (error) => error instanceof LoadError && pattern.test(error.message),
      );
    });
  }

  it('has a stemmer for each of its languages', async () => {
    const { default: schema } = await import('../../schemas/search.json', {
      with: { type: 'json' },
    });
    const languages = schema.properties.search.properties.language.enum;
    const manifests = languages.map(
      (language) =>
        `kind: resource\nname: in_${language}\nattributes: { title: string }\nactions: [read, create]\nsearch: { fields: [title], language: ${language} }`,
    );
    const app = await openApp(undefined, manifests.join('\n---\n'), { database: 'memory' });
    const forms = {
      english: ['printers', 'printer'],
      german: ['Häuser', 'Haus'],
      spanish: ['gatos', 'gato'],
      russian: ['книги', 'книга'],
      french: ['maisons', 'maison'],
    };
    for (const language of languages) {
      const [stored, asked] = forms[language] ?? ['word', 'WORD'];
      const resource = app.system.resource(`in_${language}`);
      await resource.create({ title: stored });
      assert.deepEqual(await valuesOf(resource, 'title', asked), [stored], language);
    }
  });
});
