import assert from 'node:assert/strict';
import { LIBRARIAN } from '../library.js';
import { becomes } from './driver.js';

export function runs(ui) {
  const stepIs = (state) => ui.page.getByRole('img', { name: state, exact: true }).waitFor();

  async function start(title) {
    await ui.open('reactors/order');
    await ui.field('title').fill(title);
    await ui.button('Start order').click();
    await stepIs('approval: waiting');
  }

  it('checks the inputs of a reactor as one types, and says why it may be started', async () => {
    await ui.actAs('librarian');
    await ui.open('reactors/order');
    await ui.field('copies').fill('many');
    await becomes(() => ui.notesOn('copies'), 'copies must be a number');
    await ui.button('Why?').click();
    await ui.sees('You may start it.');
  });

  it('signals and resumes a run', async () => {
    await start('Approved');
    await stepIs('book: succeeded');
    await stepIs('verdict: not started');
    await ui.button('Signal approve').click();
    await ui.field('payload').fill('{"ok": true}');
    await ui.button('Send the signal').click();
    await stepIs('verdict.pause: succeeded');
    await ui.button('Resume').click();
    await ui.button('Resume the run').click();
    await ui.heading('order succeeded');
    const result = await ui.page
      .getByRole('region', { name: 'Result' })
      .locator('pre')
      .textContent();
    assert.deepEqual(JSON.parse(result), { approval: { ok: true } });
  });

  it('follows a run that fails elsewhere, with its error and its undos', async () => {
    await start('Refused');
    const id = ui.page.url().split('/').at(-1);
    await ui.api.as(LIBRARIAN).post(`/api/-/runs/${id}/signals/approve`, { ok: false });
    await stepIs('book: undone');
    await stepIs('verdict.refuse: failed');
    await ui.sees('<b>Too dear</b>');
  });

  it('cancels a run, and lists runs by status', async () => {
    await start('Dropped');
    const id = ui.page.url().split('/').at(-1);
    await ui.button('Cancel').click();
    await ui.button('Cancel the run').click();
    await ui.heading('order cancelled');
    assert.deepEqual(await ui.stored('books?filter[title]=Dropped'), []);
    await ui.open('runs');
    await ui.field('status').selectOption('cancelled');
    await ui.hasRows([id.slice(-12)]);
  });
}
