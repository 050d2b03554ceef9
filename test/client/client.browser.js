import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createClient } from 'ashlar/client';
import { PNG } from '../extensions/files/app.js';
import { findChromium, launchBrowser, openPage } from '../support/browser.js';
import { eventually, startAshlar } from '../support/cli.js';
import { PROJECT, tempFolder } from '../support/folders.js';
import { freePort } from '../support/ports.js';
import { PASSWORD, SIGN_IN_SECRET, startInbox, succeeded, visitorOf } from '../support/sign-in.js';

describe("the helpdesk's front end, in Chromium", function () {
  this.timeout(120_000);
  let browser, server, url, org, staff;

  async function signUp(name) {
    const visitor = visitorOf(url);
    await succeeded(
      visitor.auth.signUp.email({ name, email: `${name}@example.com`, password: PASSWORD }),
    );
    return visitor;
  }

  before(async function () {
    const chromium = findChromium();
    if (chromium === undefined) this.skip();
    const port = await freePort();
    url = `http://127.0.0.1:${port}`;
    const env = {
      ASHLAR_SECRET: SIGN_IN_SECRET,
      PAYMENT_SECRET: 'unused',
      PUBLIC_URL: url,
      SMTP_URL: (await startInbox()).url,
    };
    // The app is copied, because it keeps the uploaded files in its own folder.
    const folder = tempFolder();
    cpSync(join(PROJECT, 'test/examples/helpdesk'), folder, { recursive: true });
    server = startAshlar(['serve', '--app', folder, '--database', 'memory', '--port', `${port}`], {
      env,
    });
    await eventually(
      () =>
        server.stdout.includes('listening') ||
        assert.equal(server.child.exitCode, null, server.stderr),
    );
    browser = await launchBrowser(chromium);

    const [ann] = [await signUp('ann'), await signUp('cat')];
    org = await createClient({ url, token: ann.token }).resource('org').create({ name: 'North' });
    const { key } = await succeeded(ann.auth.apiKey.create({ name: 'Robot' }));
    staff = createClient({ url, apiKey: key }).resource('ticket');
  });

  after(async () => {
    server?.child.kill();
    await server?.ended;
  });

  async function signIn(name, path) {
    const page = await openPage(browser);
    await page.goto(url + path);
    await page.getByLabel('Email').fill(`${name}@example.com`);
    await page.getByLabel('Password').fill(PASSWORD);
    await page.getByRole('button', { name: 'Sign in' }).click();
    await page.getByRole('heading', { name: 'North' }).waitFor();
    return page;
  }

  it('signs in, keeps the list current, opens a ticket and attaches a file', async () => {
    const [agent, customer] = [await signIn('ann', '/'), await signIn('cat', `/?org=${org.id}`)];
    const ask = async (subject) => {
      await customer.getByLabel('Subject').fill(subject);
      await customer.getByRole('button', { name: 'Open a ticket' }).click();
    };
    await ask('No');
    await customer
      .getByRole('alert')
      .getByText(/subject/)
      .waitFor();
    await ask('Printer <b>on fire</b>');
    await agent.getByText('Printer <b>on fire</b> (open)').waitFor();

    await customer.getByRole('link', { name: 'Printer' }).click();
    const file = { name: 'smoke.png', mimeType: 'image/png', buffer: Buffer.from(PNG) };
    await customer.getByLabel('Attach').setInputFiles(file);
    const downloading = customer.waitForEvent('download');
    await customer.getByRole('button', { name: 'smoke.png' }).click();
    assert.deepEqual(readFileSync(await (await downloading).path()), file.buffer);

    const { id, attachment } = await staff.stream().at(0);
    assert.equal(attachment.name, 'smoke.png');
    await staff.update(id, {}, { action: 'close' });
    await customer.getByText('(closed)').waitFor();
    agent.assertSound();
    customer.assertSound();
  });
});
