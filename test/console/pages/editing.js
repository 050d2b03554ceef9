import assert from 'node:assert/strict';
import { onCleanup } from '../../support/cleanup.js';
import { LIBRARIAN } from '../library.js';
import { becomes } from './driver.js';

export function editing(ui) {
  it('chooses a record by its name, even if that is the id of another', async () => {
    const { data } = (await ui.api.as(LIBRARIAN).post('/api/authors', { name: '2' })).body;
    await ui.open('actions/books/update/6');
    await becomes(() => ui.field('author_id').inputValue(), '<script>alert(1)</script>');
    await ui.field('author_id').fill('2');
    await becomes(
      () => ui.page.getByRole('listbox').getByRole('option').allTextContents(),
      [`2 #${data.id}`, 'Author Two #2 · 555 0101'],
    );
    await ui.field('title').click();
    await ui.button('Run update').click();
    await becomes(() => ui.notesOn('author_id'), 'author_id must be chosen from the list');

    await ui.page.keyboard.press('ArrowDown');
    await ui.page.getByRole('listbox').getByRole('option', { selected: true }).waitFor();
    await ui.page.keyboard.press('Enter');
    await ui.page.keyboard.press('Enter');
    await ui.heading('Book 6');
    assert.equal(String((await ui.stored('books/6')).attributes.author_id), data.id);
  });

  it('keeps a draft until it is saved, but nothing sensitive', async () => {
    await ui.open('actions/books/update/7');
    await ui.fill({ title: 'Drafted', inscription: 'a secret' });
    await ui.page.reload();
    await ui.button('Discard the draft').waitFor();
    assert.deepEqual(
      [await ui.field('title').inputValue(), await ui.field('inscription').inputValue()],
      ['Drafted', ''],
    );
    await ui.button('Run update').click();
    await ui.heading('Drafted');
    await ui.link('update').click();
    await ui.field('title').waitFor();
    assert.equal(await ui.button('Discard the draft').count(), 0);
  });

  it('stays where one went during a slow save', async () => {
    let release;
    const isReleased = new Promise((resolve) => (release = resolve));
    await ui.page.route('**/api/books/8/-/update', (route) =>
      isReleased.then(() => route.continue()),
    );
    onCleanup(() => ui.page.unrouteAll());
    await ui.open('actions/books/update/8');
    await ui.field('pages').fill('81');
    await ui.button('Run update').click();
    await ui.open('actions/books/create');
    await ui.heading('book.create');
    await ui.field('title').fill('Next');
    release();
    await ui.sees('Ran update on book 8.');
    assert.equal(await ui.field('title').inputValue(), 'Next');
  });

  it('names a record that is to be destroyed, and what stands in the way', async () => {
    await ui.open('actions/books/destroy/2');
    await ui.sees('This destroys the book Book 2.');
    await ui.sees('In the way: 1 placing');
  });

  it('explains a refusal before the read that is allowed', async () => {
    await ui.actAs('member');
    await ui.open('actions/authors/update/1');
    await ui.button('Why?').click();
    assert.match(
      await ui.page.locator('dialog h3').first().textContent(),
      /^Policies for .*update/,
    );
    await ui.button('Close').click();
    await ui.actAs('librarian');
  });
}
