import assert from 'node:assert/strict';
import { ashlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { appOf, assertMistake, modelOf } from '../support/loading.js';

const APP = 'kind: app\nname: desk\nextensions: [./ext.js]\n---\n';
const TICKET = `kind: resource
name: ticket
attributes: { subject: { type: string, required: true }, slug: { type: string, required: true } }
policies: open
`;
const withExtension = (body, rest = `${TICKET}actions: [read, create]`) => ({
  'app.yaml': APP + rest,
  'ext.js': `export default { name: 'notes', ${body} };`,
});
const generating = (statements) =>
  withExtension(`generators: [{ name: 'notes.resources', run(app) { ${statements} } }]`);

describe('generators and code', () => {
  const NOTES = withExtension(
    `code: { shout: ({ text }) => text.toUpperCase() },
    generators: [{ name: 'notes.resources', async run(app) {
      for (const owner of app.manifests('resource')) {
        const name = app.freeName('resource', owner.name + '_note');
        app.add({
          kind: 'resource', name, use: 'stamped', policies: 'open',
          attributes: { text: 'string' },
          relationships: { owner: { belongs_to: owner.name } },
          actions: {
            read: {}, create: {},
            shout: { type: 'generic', arguments: { text: 'string' }, run: 'notes#shout' },
          },
        });
        owner.addEntity(['relationships'], { name: 'notes', has_many: name });
      }
    } }]`,
    `${TICKET}actions: [read, create]\n---\nkind: fragment\nname: stamped\ntimestamps: true`,
  );

  it('adds a resource that is transformed and served like any other', async () => {
    const { system } = await appOf(NOTES);
    const { id } = await system.resource('ticket').create({ subject: 'Fire', slug: 'fire' });
    await system.resource('ticket_note').create({ owner_id: id, text: 'hot' });
    const { notes } = await system.resource('ticket').get(id, { include: 'notes' });
    assert.deepEqual([notes[0].text, typeof notes[0].created_at], ['hot', 'string']);
    assert.equal(await system.resource('ticket_note').call('shout', { text: 'hot' }), 'HOT');
  });

  it('shows what was generated in describe', async () => {
    const { stdout } = await ashlar(['describe', '--app', tempFolder(NOTES)]);
    assert.match(stdout, /name: ticket_note/);
    assert.match(stdout, /added by notes\.resources/);
  });

  it('finds a free name, whatever the case of the one that is taken', async () => {
    const model = await modelOf(
      generating(`app.add({ kind: 'domain', name: app.freeName('resource', 'Ticket') })`),
    );
    assert.deepEqual([...model.domains.keys()], ['Ticket_']);
  });

  it('reports a mistake in what is added at its cause', async () => {
    const add = (keys) =>
      generating(`app.add({ kind: 'resource', ${keys} },
        { from: app.manifests('resource')[0], cause: ['attributes', 'slug'] })`);
    await assertMistake(
      add(`name: 'a', plurl: 'b'`),
      'slug',
      /"plurl".*generator "notes.resources"/,
    );
    await assertMistake(add(`name: 'TICKET'`), 'slug', /already a resource "ticket"/);
    await assertMistake(generating(`app.manifests('resuorce')`), 'desk', /failed.*"resource"/);
    await assertMistake(generating(`app.add({ kind: 'fragment' })`), 'desk', /cannot be generated/);
  });

  it('names the code that an extension has', async () => {
    const actions = `${TICKET}actions: { sum: { type: generic, run: notes#sumarize } }`;
    const files = withExtension('code: { summarize() {} }', actions);
    await assertMistake(files, 'notes#sumarize', /has no code "sumarize".*"summarize"/);
  });
});

describe('sets', () => {
  const withChange = (change) =>
    withExtension(
      `code: { slug: (change) => change.set('slug', 'x') },
      changes: { slug: { sets: ['slug'], run() {} }, any: { run() {} }, odd: { sets: ['slog'], run() {} } }`,
      `${TICKET}actions: { create: { changes: [${change}] } }`,
    );
  const setsOf = async (change) => {
    const [rule] = (await modelOf(withChange(change))).resources.get('ticket').primary.create.rules;
    return rule.sets?.map(({ name }) => name);
  };

  it('comes from the manifest, or else from the definition', async () => {
    assert.deepEqual(await setsOf('{ run: notes#slug, sets: slug }'), ['slug']);
    assert.deepEqual(await setsOf('{ slug: true }'), ['slug']);
    assert.deepEqual(await setsOf('{ slug: true, sets: [] }'), []);
    assert.equal(await setsOf('{ any: true }'), undefined);
  });

  it('must name attributes, beside code', async () => {
    await assertMistake(withChange('{ run: notes#slug, sets: slog }'), 'slog', /"slug"/);
    await assertMistake(withChange('{ odd: true }'), 'odd', /no attribute "slog"/);
    await assertMistake(withChange('{ set: { slug: x }, sets: slug }'), 'sets', /does not go with/);
  });
});
