import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { loadApp } from 'ashlar';
import express from 'express';
import { onCleanup } from '../../support/cleanup.js';
import { clientFor, tokenFor } from '../../support/http.js';
import { becomes, drive } from './driver.js';

export function developing(ui, servers) {
  it('acts as any actor, and says why a request is refused or allowed', async () => {
    await ui.actAs('librarian');
    await ui.open('records/authors/2');
    await ui.button('roles: librarian').click();
    await ui.button('librarian').click();
    await ui.button('owner').click();
    await ui.button('Act as this actor').click();
    await ui.sees('555 0101');
    await ui.page.getByTitle('You may not run this').first().click();
    await ui.page.getByText('Why it was refused').click();
    await ui.sees('Only librarians write.');

    await ui.actAs('librarian');
    await ui.sees('The dry run passes');
    await ui.button('Why?').click();
    await ui.sees('This actor may run author.update.');
    const deciding = await ui.page.locator('.decides code').allTextContents();
    assert.ok(deciding.includes("authorize_if: has_role('librarian')"), deciding.join());
    await ui.page.keyboard.press('Escape');
  });

  it('shows a failed reload at once, follows the next, and keeps what was typed', async () => {
    const file = join(servers.dev.folder, 'app.yaml');
    const manifest = readFileSync(file, 'utf8');
    await ui.open('actions/books/create');
    await ui.field('title').fill('Half typed');
    writeFileSync(file, manifest.replace('lent: boolean', 'lent: boolaen'));
    await ui.heading('The reload failed');
    assert.match(
      await ui.page.getByRole('alert').textContent(),
      /app\.yaml:\d+:\d+: error: [^]*"boolean"/,
    );
    assert.doesNotMatch((await ui.api.get('/console/model')).text, /boolaen/);

    writeFileSync(file, manifest.replace('lent: boolean', 'lent: boolean\n  isbn: string'));
    await ui.field('isbn').waitFor();
    assert.equal(await ui.field('title').inputValue(), 'Half typed');
    assert.equal(await ui.page.getByText('The reload failed').count(), 0);
  });

  it('keeps the key from another page, though the app allows every origin', async () => {
    const site = await listening((_request, response) => response.end('Another page'));
    const other = await ui.page.context().newPage();
    onCleanup(() => other.close());
    await other.goto(site);
    const outcomes = await other.evaluate(
      ([url, key]) => {
        const headers = { 'ashlar-console-key': key, 'content-type': 'application/json' };
        const asked = [
          fetch(`${url}/api/books`),
          fetch(`${url}/console/token`, { method: 'POST', headers, body: '{}' }),
        ];
        return Promise.all(
          asked.map((answer) =>
            answer.then(
              ({ status }) => status,
              () => 'blocked',
            ),
          ),
        );
      },
      [ui.api.url, servers.dev.key],
    );
    assert.deepEqual(outcomes, [200, 'blocked']);
  });

  it('falls back to no rights when its key is stale, until it is given the new one', async () => {
    await ui.page.goto(`${ui.api.url}/console#key=stale`);
    await ui.sees('This is not the key of the running server.');
    await ui.button('Anonymous').waitFor();
    await ui.page.goto(servers.dev.link);
    await ui.button('roles: librarian').waitFor();
    assert.doesNotMatch(ui.page.url(), /key/);
  });

  it('has only the rights of its token under serve', async () => {
    const served = drive(ui.page, servers.serve);
    await served.open('actions/authors/create');
    await served.sees('unauthenticated');
    await served.button('Act as someone else').click();
    await served.field('Bearer token').fill(await tokenFor({ id: 7, roles: ['librarian'] }));
    assert.equal(await ui.page.getByText(/Act as this actor|Why/).count(), 0);
    await served.button('Use token').click();
    await served.field('name').fill('By token');
    await served.button('Run create').click();
    await served.heading('By token');
    await becomes(() => served.button('Token of 7').count(), 1);
  });

  it('works where an app is mounted under a prefix', async () => {
    const options = { database: 'memory', logLevel: 'silent', console: true };
    const app = await loadApp(servers.serve.folder, options);
    onCleanup(() => app.close());
    await app.system.resource('author').create({ name: 'Mounted' });
    const host = await listening(express().use('/back/end', app.handler));
    const mounted = drive(ui.page, { api: clientFor(`${host}/back/end`) });
    await mounted.open('records/authors/1');
    await mounted.heading('Mounted');
  });
}

async function listening(listener) {
  const server = createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}
