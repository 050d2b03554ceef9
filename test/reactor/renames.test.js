import assert from 'node:assert/strict';
import { openFolder } from '../support/apps.js';
import { ashlar, eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';

/** The shop under the given names. `from` has the names that it had before. */
function shop(names, from = {}) {
  const { order, note, state, count } = names;
  const hint = (key) => (from[key] && from[key] !== names[key] ? `renamed_from: ${from[key]}` : '');
  return {
    'shop.yaml': `
kind: resource
name: ${order}
${hint('order')}
attributes:
  id: { type: integer, primary_key: true, generated: true }
  ${note}: { type: string, required: true, unique: true, ${hint('note')} }
  ${state}: { type: string, ${hint('state')} }
relationships:
  lines: { has_many: line }
actions:
  read:
  create: { accept: [${note}, ${state}], changes: [{ manage: lines, mode: create }] }
  update:
policies: open
---
kind: resource
name: line
attributes:
  id: { type: integer, primary_key: true, generated: true }
  ${count}: { type: integer, ${hint('count')} }
relationships:
  parent: { belongs_to: ${order} }
actions: [read, create]
policies: open
`,
    'place.yaml': `
kind: reactor
name: place
inputs: { text: string }
steps:
  made:
    action: ${order}.create
    input: { ${note}: =input.text, ${state}: placed, lines: [{ ${count}: 2 }] }
    undo:
      action: ${order}.update
      get_by: { ${note}: =result.made.${note} }
      input: { ${state}: "=concat('undone after ', result.made.${state})" }
  answer: { await: go, wait_for: [made] }
  stop: { fail: refused, when: "result.answer == 'no'" }
  more:
    bulk: line.create
    wait_for: [stop]
    rows: [{ ${count}: 5, parent_id: =result.made.id }]
  copy:
    action: ${order}.create
    wait_for: [more]
    input: { ${note}: "=concat(input.text, ' again')", lines: [{ ${count}: 7 }] }
  found:
    action: ${order}.read
    wait_for: [copy]
    filter: "starts_with(${note}, result.made.${note}) and exists(lines, ${count} > 4)"
    sort: [-${note}]
    include: [lines]
  lines: { stream: line.read, filter: "parent.${note} == result.found[1].${note}", sort: [${count}] }
  counts: { map: =result.lines, return: =element.counts.${count} }
return:
  notes: ["=result.found[0].${note}", "=result.found[1].${note}"]
  nested: =result.found[0].lines[0].${count}
  counts: =result.counts
`,
  };
}

const FIRST = { order: 'order', note: 'note', state: 'state', count: 'count_of' };
const SECOND = { order: 'purchase', note: 'remark', state: 'stage', count: 'quantity' };
// Each takes the other's first name, so that the old names exist again and mean something else.
const THIRD = { ...SECOND, note: 'state', state: 'note' };

describeOnEachDatabase('a run that waits through renames', (database) => {
  let folder, app;
  const start = async (text) => (await app.system.run('place', { text })).id;
  const rename = (names, from) => (writeFiles(folder, shop(names, from)), app.reload());
  async function answer(id, text) {
    await app.runs.signal(id, 'go', text);
    return eventually(async () => {
      const run = await app.runs.get(id);
      return !['waiting', 'pending', 'running', 'undoing'].includes(run.status) && run;
    });
  }
  async function assertFinishes(id, text) {
    const { errors, result } = await answer(id, 'yes');
    assert.deepEqual(errors, []);
    assert.deepEqual(result, { notes: [`${text} again`, text], nested: 7, counts: [2, 5] });
  }

  it('follows them in its steps and undos, forward and back', async () => {
    folder = tempFolder(shop(FIRST));
    app = await openFolder(database, folder);
    const [one, undone] = [await start('one'), await start('undone')];
    await rename(SECOND, FIRST);
    const [two, three] = [await start('two'), await start('three')];
    await rename(THIRD, SECOND);

    await assertFinishes(one, 'one');
    await assertFinishes(two, 'two');
    assert.equal((await answer(undone, 'no')).status, 'failed');
    const record = await app.system.resource('purchase').get({ state: 'undone' });
    assert.equal(record.note, 'undone after placed');

    await rename(FIRST);
    await assertFinishes(three, 'three');
  });
});

describe('a cursor, such as a waiting run may hold', () => {
  it('outlasts a rename', async () => {
    const folder = tempFolder(shop(FIRST));
    const app = await openFolder(undefined, folder, { database: 'memory' });
    await app.system.resource('order').createMany([{ note: 'a' }, { note: 'b' }]);
    const { next } = await app.system.resource('order').read({ sort: 'note', limit: 1 });
    writeFiles(folder, shop(SECOND, FIRST));
    await app.reload();
    const { records } = await app.system.resource('purchase').read({ sort: 'remark', after: next });
    assert.deepEqual(
      records.map(({ remark }) => remark),
      ['b'],
    );
  });
});

describe('ashlar migrate --plan', () => {
  it('shows the waiting runs that a change would break, and none for a rename', async () => {
    const folder = tempFolder(shop(FIRST));
    const url = `sqlite:${tempFolder()}/app.db`;
    const app = await openFolder(undefined, folder, { database: url });
    const { id } = await app.system.run('place', { text: 'one' });
    const plan = async (files) => {
      writeFiles(folder, files);
      return (await ashlar(['migrate', '--plan', '--app', folder, '--database', url])).stderr;
    };
    assert.doesNotMatch(await plan(shop(SECOND, FIRST)), /unfinished/);
    const converted = shop(FIRST);
    converted['shop.yaml'] = converted['shop.yaml'].replace(
      'count_of: { type: integer,',
      'count_of: { type: float, convert: =old.count_of * 12',
    );
    assert.match(await plan(converted), /would fail at place.found.filter: .*count_of/);
    // The step that wrote the attribute has finished, so only its undo is at fault.
    assert.match(
      await plan(shop({ ...FIRST, state: 'phase' })),
      new RegExp(
        `1 unfinished run of place \\(${id}\\) would fail at place.made.undo.input.state: .*"state"`,
      ),
    );
  });
});
