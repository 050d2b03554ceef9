import assert from 'node:assert/strict';
import { LIBRARIAN } from '../library.js';
import { becomes } from './driver.js';

export function forms(ui) {
  it('shows errors beside the fields as one types, and stores nothing until asked', async () => {
    await ui.actAs('librarian');
    await ui.open('actions/authors/create');
    await ui.field('name').fill('Author Two');
    await becomes(() => ui.notesOn('name'), 'name is already taken');
    await ui.field('name').fill('Author Three');
    await ui.sees('The dry run passes');
    assert.equal((await ui.stored('authors')).length, 2);

    await ui.button('Add to books').click();
    await ui.fill({ title: 'Nested', pages: '0' });
    await becomes(() => ui.notesOn('pages'), 'pages must be at least 1');
    await ui.field('pages').fill('5');
    await ui.button('Run create').click();
    await ui.heading('Author Three');
    await ui.page.getByRole('cell', { name: 'Nested', exact: true }).waitFor();
  });

  it('takes one to the first field that is refused', async () => {
    await ui.open('actions/books/create');
    await ui.button('Run create').click();
    await ui.field('title').and(ui.page.locator(':focus')).waitFor();
    assert.match(await ui.notesOn('author_id'), /required/);
  });

  it('sends values of each type exactly, and rounds no number', async () => {
    await ui.open('records/books');
    await ui.link('create').click();
    await ui.fill({ title: 'Exact', serial: '9007199254740993', constructor: 'c' });
    await ui.choose('author_id', 'two');
    await ui.field('inscription').fill('Two\nlines');
    await ui.field('lent').selectOption('false');
    await ui.field('binding').selectOption('cloth');
    await ui.field('details').fill('{"a": ');
    await becomes(() => ui.notesOn('details'), 'details is not valid JSON');
    await ui.field('details').fill('[9007199254740993]');
    await ui.sees('more digits than a JSON number keeps');
    await ui.field('details').fill('{"a": ["1", 2]}');
    await ui.button('Run create').click();
    await ui.heading('Exact');
    const [{ attributes }] = await ui.stored('books?filter[title]=Exact');
    assert.deepEqual(attributes, {
      inscription: 'Two\nlines',
      due_at: null,
      ...{ title: 'Exact', pages: null, serial: '9007199254740993', lent: false, binding: 'cloth' },
      ...{ details: { a: ['1', 2] }, constructor: 'c', shelf_mark: 'covert-default', author_id: 2 },
    });
  });

  it('updates only what was changed, and empties what was cleared', async () => {
    await ui.open('actions/books/update/3');
    await becomes(() => ui.field('title').inputValue(), 'Book 3');
    await ui.api.patch('/api/books/3', { title: 'Changed meanwhile' });
    await ui.field('pages').clear();
    await ui.button('Run update').click();
    await ui.heading('Changed meanwhile');
    assert.equal((await ui.stored('books/3')).attributes.pages, null);
  });

  it('keeps the version of an optimistic lock that the typing began with', async () => {
    await ui.open('actions/authors/update/2');
    await ui.field('pin').fill('Mine');
    await ui.api.as(LIBRARIAN).patch('/api/authors/2', { pin: 'Theirs', version: 1 });
    await ui.actAs('librarian, owner');
    await becomes(() => ui.field('phone').inputValue(), '555 0101');
    await ui.button('Run update').click();
    await ui.sees('read it again');
    assert.equal((await ui.stored('authors/2')).attributes.pin, 'Theirs');
  });

  it("changes a to-many one record at a time, so that a colleague's addition stays", async () => {
    const shelf = encodeURIComponent('A/1, top?');
    await ui.open(`actions/shelves/update/${shelf}`);
    await ui.page.locator('.help a').click();
    await ui.hasRows([1, 2]);
    await ui.api.post(`/api/shelves/${shelf}/relationships/books`, {
      data: [{ type: 'books', id: '5' }],
    });
    await ui.choose('Add to books', 'Book 4');
    await ui.button('Add').click();
    await ui.hasRows([1, 2, 4, 5]);
    await ui.button('Remove Book 1').click();
    await ui.hasRows([2, 4, 5]);
  });

  it('destroys a record only from its form', async () => {
    await ui.open('records/books/12');
    await ui.link('destroy').click();
    await ui.sees('The dry run passes');
    await ui.button('Why?').click();
    await ui.button('Close').click();
    assert.equal((await ui.stored('books/12')).id, '12');
    await ui.button('Run destroy').click();
    await ui.sees('Ran destroy on book 12.');
    assert.equal((await ui.api.get('/api/books/12')).status, 404);
  });

  it('shows the result of a generic action', async () => {
    await ui.open('actions/authors/greet');
    await ui.field('times').fill('4');
    await becomes(() => ui.notesOn('times'), 'times must be at most 3');
    await ui.field('times').fill('2');
    await ui.button('Run greet').click();
    await ui.sees('"hello hello"');
  });
}
