import assert from 'node:assert/strict';
import { becomes } from './driver.js';

const SCRIPT = '<script>alert(1)</script>';

export function browsing(ui) {
  it('draws the resources, each a link to its records', async () => {
    await ui.open('');
    const diagram = ui.page.getByRole('group', { name: 'Diagram of the resources' });
    await diagram.waitFor();
    const arrows = await diagram.locator('.link').allTextContents();
    assert.deepEqual(arrows.sort(), ['author', 'book', 'shelf']);
    await ui.link('stacks').click();
    await becomes(() => diagram.locator('.link').allTextContents(), ['shelf']);
    await diagram.getByRole('link', { name: /^shelf/ }).click();
    await ui.hasRows(['A/1, top?']);
  });

  it('filters, sorts and pages, at an address that can be opened again', async () => {
    await ui.open('records/books');
    await ui.field('Field').selectOption('pages');
    await ui.field('Operator').selectOption('lte');
    await ui.field('Value').fill('120');
    await ui.button('Filter').click();
    await ui.link('Remove the filter pages ≤ 120').waitFor();
    await ui.button('pages').click();
    await ui.page.locator('[aria-sort=ascending] button').click();
    await ui.page.locator('[aria-sort=descending]').waitFor();
    await ui.field('Page size').selectOption('10');
    await ui.hasRows([12, 11, 10, 9, 8, 7, 6, 5, 4, 3]);
    await ui.link('Next').click();
    await ui.hasRows([2, 1]);
    await ui.page.reload();
    await ui.hasRows([2, 1]);
    await ui.button('Count').click();
    await ui.sees('12 records');

    await ui.field('Filter expression').fill("author.name == 'Author Two'");
    await ui.page.keyboard.press('Enter');
    await ui.hasRows([12, 11, 10]);
    await ui.page.goBack();
    await ui.hasRows([2, 1]);
  });

  it('filters and sorts by the label of a parent, and opens a record by its row', async () => {
    await ui.open('records/books?filter[pages][gte]=80');
    await ui.field('Field').selectOption('author.name');
    await ui.field('Value').fill('two');
    await ui.page.keyboard.press('Enter');
    await ui.hasRows([10, 11, 12]);
    await ui.button('author').click();
    await ui.page.waitForURL(/sort=author\.name/);
    await ui.page.getByRole('cell', { name: 'Book 11', exact: true }).click();
    await ui.heading('Book 11');
  });

  it('says what is wrong with an address', async () => {
    await ui.open('records/books?filter=pagse>1');
    await ui.sees('did you mean "pages"?');
    await ui.open('records/books/999');
    await ui.sees('not_found');
    await ui.open('records/shelves/.');
    await ui.sees('A browser cannot ask for');
    await ui.open('records/%E0%A4%A');
    await ui.heading('No such page');
  });

  it('runs a named read with its arguments', async () => {
    await ui.open('records/books');
    await ui.link('longer_than').click();
    await ui.field('least').fill('100');
    await ui.button('Read').click();
    await ui.hasRows([11, 12]);
  });

  it('follows relationships, through awkward and composite keys', async () => {
    await ui.open('records/placings');
    await ui.page.locator('tbody th a').first().click();
    await ui.page.getByRole('definition').getByText('#A/1, top?').click();
    await ui.heading('shelf A/1, top?');
    await ui.hasRows([1, 2]);
    await ui.link(SCRIPT).first().click();
    await ui.hasRows([1, 2, 3, 4, 5, 6, 7, 8, 9]);
  });

  it('shows stored markup as text, and tells hidden from sensitive values', async () => {
    await ui.open('');
    await ui.sees('<img src=x onerror=alert(1)> lends books.');
    await ui.open('records/authors/1');
    await ui.heading(SCRIPT);
    const facts = () => ui.page.getByRole('definition').allTextContents();
    assert.deepEqual(await facts(), ['1', SCRIPT, 'hidden', 'Reveal', '1', '9']);
    await ui.button('Reveal').click();
    await ui.sees('4711');
    assert.equal(await ui.page.locator('main :is(script, img)').count(), 0);
  });
}
