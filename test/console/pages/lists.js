/* global scrollY */
import assert from 'node:assert/strict';
import { text } from 'node:stream/consumers';
import { onCleanup } from '../../support/cleanup.js';
import { becomes } from './driver.js';

export function lists(ui) {
  const TITLES = ['Love you', 'Love, again', 'For you', 'It\'s "odd"', '=1+1'];
  const OURS = 'records/books?filter[serial]=7';
  const titles = () => ui.page.locator('tbody th + td').allTextContents();
  let ids;

  before(async () => {
    ids = [];
    for (const title of TITLES)
      ids.push((await ui.api.post('/api/books', { title, serial: 7, author_id: 2 })).body.data.id);
  });

  after(async () => {
    for (const { id } of await ui.stored('books?filter[serial]=7'))
      await ui.api.delete(`/api/books/${id}`);
  });

  async function filter(field, operator, value) {
    await ui.field('Field').selectOption(field);
    await ui.field('Operator').selectOption(operator);
    await ui.field('Value').fill(value);
    await ui.button('Filter').click();
    await becomes(() => ui.field('Value').inputValue(), '');
  }

  it('applies every condition, and all that is typed in the bar', async () => {
    await ui.open(OURS);
    await filter('title', 'in', 'Love you, For you');
    await becomes(titles, ['Love you', 'For you']);
    await filter('title', 'in', '["Love, again"]');
    await becomes(titles, ['Love you', 'Love, again', 'For you']);
    await filter('title', 'icontains', 'love');
    await filter('title', 'icontains', 'you');
    await becomes(titles, ['Love you']);
    await ui.link('Remove the filter title contains love').click();
    await becomes(titles, ['Love you', 'For you']);
    await ui.field('Filter expression').fill("starts_with(title, 'F')");
    await ui.button('Filter').click();
    await becomes(titles, ['For you']);
  });

  it('searches the text fields for each word, whatever is in it', async () => {
    await ui.open(OURS);
    for (const [words, found] of [
      ['you LOVE', ['Love you']],
      ['"odd" it\'s', ['It\'s "odd"']],
      ['\\', []],
    ]) {
      await ui.field('Search').fill(words);
      await ui.page.keyboard.press('Enter');
      await becomes(titles, found);
    }
    await ui.sees('No records match.');
    assert.equal(await ui.button('Act as someone else').count(), 0);
  });

  it('counts nothing unless asked', async () => {
    const counts = [];
    const note = (request) => request.url().includes('count%5D') && counts.push(request.url());
    ui.page.on('request', note);
    onCleanup(() => ui.page.off('request', note));
    await ui.open(`${OURS}&page[limit]=2`);
    await ui.link('Next').click();
    await ui.hasRows(ids.slice(2, 4));
    assert.deepEqual(counts, []);
  });

  it('exports all that is filtered, for a spreadsheet', async () => {
    await ui.open(`${OURS}&page[limit]=1&sort=-id`);
    const [download] = await Promise.all([
      ui.page.waitForEvent('download'),
      ui.button('Export CSV').click(),
    ]);
    const stream = (await download.createReadStream()).setEncoding('latin1');
    const lines = (await text(stream)).trim().split('\n');
    assert.deepEqual([download.suggestedFilename(), lines.length], ['books.csv', 6]);
    assert.match(lines[0], /^\xef\xbb\xbfid,title,/);
    assert.match(lines[1], /^\d+,"?'=1\+1/);
  });

  it('runs one action on the selected rows, or on none', async () => {
    const lent = async () =>
      (await ui.stored('books?filter[serial]=7&filter[lent]=true')).map(({ id }) => id);
    await ui.api.patch(`/api/books/${ids[2]}`, { lent: true });
    await ui.open(OURS);
    await ui.hasRows(ids);
    await ui.field('Select all on this page').check();
    await ui.button('lend').click();
    await ui.button('Run lend').click();
    await ui.sees(`book ${ids[2]}: it is lent already`);
    assert.deepEqual(await lent(), [ids[2]]);

    await ui.button('Close').click();
    await ui.field('Select For you').uncheck();
    await ui.button('lend').click();
    await ui.field('due_at').fill('2030-01-02 03:04 UTC');
    await ui.button('Run lend').click();
    await ui.sees('Ran lend on 4 records.');
    assert.deepEqual(await lent(), ids);
    await filter('due_at', 'eq', '2030-01-02 03:04:00 UTC');
    await ui.hasRows(ids.toSpliced(2, 1));
  });

  it('shows the errors of a file before it imports it', async () => {
    const buffer = Buffer.from(
      'id;Title;pages;serial;author_id\n1;Größe;3;7;2\n2;Thin;0;7;2\n3;Also;4;7;2\n',
      'latin1',
    );
    await ui.open(OURS);
    await ui.button('Import').click();
    await ui.field('File').setInputFiles({ name: 'books.csv', mimeType: 'text/csv', buffer });
    await ui.sees('books.csv:3: pages must be at least 1');
    assert.equal((await ui.stored('books?filter[serial]=7')).length, TITLES.length);
    await ui.button('Import 2 rows, and skip 1').click();
    await becomes(titles, [...TITLES, 'Größe', 'Also']);
  });

  it('comes back to a list as it was left, and starts a next page at its top', async () => {
    const wide = ui.page.viewportSize();
    onCleanup(() => ui.page.setViewportSize(wide));
    await ui.page.setViewportSize({ width: 340, height: 400 });
    const scrolled = () => ui.page.evaluate(() => scrollY);
    await ui.open('records/books?page[limit]=10&filter[id][gt]=0');
    await ui.link('10').scrollIntoViewIfNeeded();
    const left = await scrolled();
    assert.ok(left > 0);
    await ui.page.evaluate('new Promise(requestAnimationFrame)');
    await ui.link('10').click();
    await ui.page.getByRole('navigation', { name: 'Trail' }).getByRole('link').click();
    await ui.link('Remove the filter id > 0').waitFor();
    await becomes(scrolled, left);

    await ui.button('Skip the table').press('Enter');
    await ui.page.locator('footer:focus').waitFor();
    await ui.link('Next').click();
    await ui.link('11').waitFor();
    await becomes(async () => (await ui.page.locator('thead').boundingBox()).y >= 0, true);
  });
}
