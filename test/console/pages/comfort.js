/* global document, getComputedStyle */
import assert from 'node:assert/strict';

import { onCleanup } from '../../support/cleanup.js';
import { becomes } from './driver.js';

export function comfort(ui) {
  async function tabTo(target) {
    const element = await target.elementHandle();
    for (let presses = 0; presses < 40; presses++) {
      await ui.page.keyboard.press('Tab');
      if (await element.evaluate((own) => own === document.activeElement)) return;
    }
    assert.fail(`Tab never reaches ${target}`);
  }

  it('works by keyboard alone', async () => {
    const { keyboard } = ui.page;
    await ui.open('');
    await ui.heading('Overview');
    await keyboard.type('/boo\n');
    await tabTo(ui.link('1'));
    await keyboard.press('Enter');
    await tabTo(ui.link('update'));
    await keyboard.press('Enter');
    await tabTo(ui.field('title'));
    await keyboard.type('Typed\n');
    await ui.heading('Typed');

    await tabTo(ui.button('Why?'));
    await keyboard.press('Enter');
    await ui.page.getByRole('dialog').waitFor();
    await keyboard.press('Escape');
    await ui.button('Why?').and(ui.page.locator(':focus')).waitFor();
  });

  it('breaks no rule of axe-core, in either theme', async () => {
    onCleanup(() => ui.page.emulateMedia({ colorScheme: 'light' }));
    const shelf = `records/shelves/${encodeURIComponent('A/1, top?')}`;
    const views = [
      ['', 'svg .box'],
      [
        'records/books?filter[pages][gt]=1',
        'tbody tr',
        () => ui.field('Select all on this page').check(),
      ],
      [
        shelf,
        'tbody tr',
        () =>
          ui
            .field('Add to books')
            .click()
            .then(() => ui.page.locator('[aria-selected]').first().waitFor()),
      ],
      ['actions/authors/create', '.field', () => ui.button('Add to books').click()],
      ['records/books', 'tbody tr', () => ui.button('Import').click()],
      ['reactors/order', '.step'],
      ['runs', 'table'],
    ];

    for (const [index, [path, content, act]] of views.entries()) {
      await ui.page.emulateMedia({ colorScheme: index % 2 === 0 ? 'dark' : 'light' });
      await ui.open(path);
      await ui.page.locator(content).first().waitFor();
      await act?.();
      await ui.assertAccessible();
    }
  });

  it('is light or dark as the system is, unless told otherwise', async () => {
    const background = () =>
      ui.page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const isDark = async () => Number(/\d+/.exec(await background())) < 128;
    await ui.page.emulateMedia({ colorScheme: 'dark' });
    await becomes(isDark, true);
    await ui.page.emulateMedia({ colorScheme: 'light' });
    await becomes(isDark, false);
    await ui.button('Theme: system').click();
    await becomes(isDark, true);
  });

  it('fits a narrow screen', async () => {
    const wide = ui.page.viewportSize();
    onCleanup(() => ui.page.setViewportSize(wide));
    await ui.page.setViewportSize({ width: 340, height: 640 });
    const pages = {
      '': 'svg .box',
      'records/authors/1': 'tbody tr',
      'actions/books/create': '.field',
      'reactors/order': '.step',
      runs: 'table',
    };
    for (const [path, content] of Object.entries(pages)) {
      await ui.open(path);
      await ui.page.locator(content).first().waitFor();
      assert.equal(await ui.page.evaluate(() => document.documentElement.scrollWidth), 340, path);
    }
    await ui.button('Menu').click();
    await ui.link('authors').click();
    await ui.page.getByRole('navigation', { name: 'Pages' }).waitFor({ state: 'hidden' });
  });
}
