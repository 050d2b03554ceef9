import assert from 'node:assert/strict';
import { LoadError } from 'ashlar';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { captureLog } from '../support/log.js';

const manifestsWith = (timeout) => `
kind: app
name: slow
limits: { code_timeout: ${timeout} }
---
kind: resource
name: note
attributes:
  title: string
calculations:
  mood: { type: string, run: ./code.js#calculation, needs: [title] }
actions:
  read:
  create:
    changes: [{ run: ./code.js#change }]
    validations: [{ run: ./code.js#validation }]
  plain: { type: create, accept: all }
  in_transaction: { type: generic, run: ./code.js#inTransaction }
  outside: { type: generic, run: ./code.js#outside }
policies: open
`;

const CODE = `
import { setTimeout as sleep } from 'node:timers/promises';

const never = () => new Promise(() => {});

export async function change(change, context) {
  const title = change.get('title');
  if (title === 'beforeWrite' || title === 'afterWrite') change[title](never);
  if (title === 'slow') await sleep(300);
  if (title !== 'change') return;
  const notes = context.system.resource('note');
  await notes.create({ title: 'written early' }, { action: 'plain' });
  process.emit('stalled', notes);
  await never();
}
export const validation = (change) => (change.get('title') === 'validation' ? never() : undefined);
export const calculation = never;
export const inTransaction = (_, { session }) =>
  session.transaction(async (inner) => {
    await inner.resource('note').create({ title: 'written early' }, { action: 'plain' });
    await never();
  });
export const outside = () => sleep(300, 'done');
`;

describeOnEachDatabase('limits.code_timeout', (database) => {
  const open = (timeout, options) =>
    openApp(database, { 'app.yaml': manifestsWith(timeout), 'code.js': CODE }, options);
  let app, notes;
  before(async () => {
    app = await open('200ms', { logLevel: 'error' });
    notes = app.system.resource('note');
  });
  const titles = async () => (await notes.read()).records.map(({ title }) => title);

  const STALLS = [
    ['./code.js#change', () => notes.create({ title: 'change' })],
    ['./code.js#validation', () => notes.create({ title: 'validation' })],
    ['The beforeWrite hook of ./code.js#change', () => notes.create({ title: 'beforeWrite' })],
    ['The afterWrite hook of ./code.js#change', () => notes.create({ title: 'afterWrite' })],
    ['./code.js#calculation', () => notes.create({ title: 'loaded' }, { load: ['mood'] })],
    ['The transaction of ./code.js#inTransaction', () => notes.call('in_transaction')],
  ];
  for (const [name, write] of STALLS) {
    it(`rolls the write back and logs "${name}"`, async () => {
      const log = captureLog();
      assert.match((await refused(write(), 'timeout')).message, /limits\.code_timeout/);
      assert.deepEqual(
        log.map((line) => line.function),
        [name],
      );
      assert.deepEqual(await titles(), []);
    });
  }

  it('refuses what the code writes afterwards, and lets other writes go on', async () => {
    captureLog();
    const stalled = new Promise((resolve) => process.once('stalled', resolve));
    const api = await serve(app);
    const error = await refusedWith(api.post('/api/notes', { title: 'change' }), 504, 'timeout');
    assert.doesNotMatch(error.detail, /code\.js/);
    await refused((await stalled).create({ title: 'late' }, { action: 'plain' }), 'bad_request');
    await answered(api.post('/api/notes', { title: 'next' }), 201);
    assert.deepEqual(await titles(), ['next']);
  });

  it("binds neither code outside a transaction nor the host program's own transaction", async () => {
    assert.equal(await notes.call('outside'), 'done');
    const waited = app.system.transaction(() => notes.call('outside'));
    assert.equal(await waited, 'done');
  });

  it('is lifted by off, and refuses no time at all', async () => {
    const { system } = await open('off');
    assert.equal((await system.resource('note').create({ title: 'slow' })).title, 'slow');
    await assert.rejects(open('0s'), (error) => {
      assert.ok(error instanceof LoadError);
      return /"code_timeout" must be between 1ms and 24d/.test(error.message);
    });
  });
});
