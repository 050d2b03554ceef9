import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { findChromium, launchBrowser, openPage } from '../support/browser.js';
import { eventually, startAshlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { clientFor, SECRET, tokenFor } from '../support/http.js';
import { freePort } from '../support/ports.js';
import { PASSWORD, succeeded, totpCode, visitorOf } from '../support/sign-in.js';
import { becomes, drive } from './pages/driver.js';

const DESK = fileURLToPath(new URL('fixtures/desk', import.meta.url));
const ANN = 'ann@example.com';

/** Runs `dev` on a port that is known beforehand, because sign-in accepts only its own origin. */
async function startDesk() {
  const [folder, port] = [tempFolder(), await freePort()];
  const url = `http://127.0.0.1:${port}`;
  cpSync(DESK, folder, { recursive: true });
  const server = startAshlar(
    ['dev', '--app', folder, '--database', 'memory', '--port', String(port)],
    {
      env: { ASHLAR_JWT_SECRET: SECRET, PUBLIC_URL: url },
    },
  );
  const link = await eventually(() => {
    assert.equal(server.child.exitCode, null, server.stderr);
    return /console at (\S+)\n/.exec(server.stdout)?.[1];
  });
  return { url, link, api: clientFor(url) };
}

// The page is opened without the key of `dev`, as staff open it, until a test says otherwise.
describe('the console as a back office', () => {
  let desk, browser, ui, page, ann, totpURI, colleague;
  const stepIs = (state) => page.getByRole('img', { name: state, exact: true }).waitFor();
  const openAccount = () => page.getByTitle('Choose who you act as').click();
  const inDialog = (name) => page.getByRole('dialog').getByRole('button', { name, exact: true });
  const callerIs = (text) =>
    becomes(() => page.getByTitle('Choose who you act as').textContent(), text);

  before(async function () {
    const chromium = findChromium();
    if (chromium === undefined) this.skip();
    [desk, browser] = await Promise.all([startDesk(), launchBrowser(chromium)]);
    const { auth } = visitorOf(desk.url);
    ann = (await succeeded(auth.signUp.email({ email: ANN, password: PASSWORD, name: 'Ann' })))
      .user;
    ({ totpURI } = await succeeded(auth.twoFactor.enable({ password: PASSWORD })));
    await succeeded(auth.twoFactor.verifyTotp({ code: totpCode(totpURI) }));
    for (const name of ['North', 'South'])
      await desk.api.as({ id: ann.id }).post('/api/orgs', { name });
    colleague = desk.api.as({ id: ann.id, tenant: 1 });
    page = await openPage(browser);
    ui = drive(page, desk);
    await ui.open('records/tickets');
  });

  afterEach(async () => {
    await ui.assertAccessible();
    page.assertSound();
  });

  it('says in the dialog that a token has expired', async () => {
    await openAccount();
    await ui.field('Bearer token').fill(await tokenFor({ id: ann.id, exp: 1 }));
    await ui.button('Use token').click();
    await page
      .getByRole('dialog')
      .getByText(/expired/)
      .waitFor();
    await page.keyboard.press('Escape');
    await callerIs('Sign in');
  });

  it('signs in with a password and a second factor', async () => {
    await openAccount();
    await ui.fill({ Email: ANN, Password: 'not the password' });
    await inDialog('Sign in').click();
    await ui.sees('Invalid email or password');
    await ui.assertAccessible();
    await ui.fill({ Password: PASSWORD });
    await inDialog('Sign in').click();
    await ui.fill({ Code: totpCode(totpURI) });
    await inDialog('Sign in').click();
    await callerIs(ANN);
    await becomes(
      () => ui.field('Tenant').locator('option').allTextContents(),
      ['Choose a tenant', 'North', 'South'],
    );
  });

  it('uploads a file in the chosen tenant, and downloads it', async () => {
    await ui.field('Tenant').selectOption({ label: 'North' });
    await ui.open('actions/tickets/create');
    await ui.field('subject').fill('Printer');
    await ui
      .field('attachment')
      .setInputFiles({ name: 'note.txt', mimeType: 'text/plain', buffer: Buffer.from('On fire') });
    await ui.sees('The dry run passes');
    await ui.assertAccessible();
    await ui.button('Run create').click();
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      ui.button('note.txt').click(),
    ]);
    assert.equal(readFileSync(await download.path(), 'utf8'), 'On fire');
  });

  it('keeps a live list current, and shows each tenant its own', async () => {
    await ui.open('records/tickets');
    await ui.sees('Printer');
    await colleague.post('/api/tickets/1/-/update', { subject: 'Scanner' });
    await ui.sees('Scanner');
    await ui.field('Tenant').selectOption({ label: 'South' });
    await ui.hasRows([]);
    await ui.field('Tenant').selectOption({ label: 'North' });
    await ui.hasRows([1]);
  });

  it("shows a record's history, and reverts it", async () => {
    await ui.open('records/tickets/1');
    await ui.sees('Printer → Scanner');
    await ui.button('Revert to this').click();
    await ui.button('Revert the ticket').click();
    await ui.heading('Printer');
    await ui.sees('Scanner → Printer');
  });

  it('starts one run when the answer is lost and one tries again', async () => {
    await ui.open('reactors/refund');
    await ui.field('reason').fill('Broken');
    await page.route('**/reactors/refund', (route) => route.fetch().then(() => route.abort()), {
      times: 1,
    });
    await ui.button('Start refund').click();
    await ui.sees('The server does not answer.');
    await ui.button('Start refund').click();
    await stepIs('first: waiting');
    assert.equal((await colleague.get('/api/-/runs')).body.meta.runs.length, 1);
  });

  it('offers only the awaited signal, and keeps its form through an outage', async () => {
    await ui.sees('waits for the signal approve');
    assert.equal(await ui.button('Signal countersign').count(), 0);
    await ui.button('Signal approve').click();
    await ui.field('amount').fill('500');
    await page.route('**/api/-/runs/*', (route) => route.abort(), { times: 1 });
    await ui.sees('The server does not answer.');
    assert.equal(await ui.field('amount').inputValue(), '500');
    await ui.button('Send the signal').click();
    await stepIs('second: waiting');
    assert.equal(await ui.button('Signal approve').count(), 0);
  });

  it('withdraws a signal that a colleague has sent, and marks only the branch that ran', async () => {
    await ui.button('Signal countersign').click();
    await colleague.post(`/api/-/runs/${page.url().split('/').at(-1)}/signals/countersign`);
    await ui.sees('The run has moved on');
    await page.keyboard.press('Escape');
    await stepIs('pay.book: failed');
    await stepIs('pay.book: not taken');
    assert.deepEqual(await page.locator('.branch').allTextContents(), ['branch 1', '✓ default']);
  });

  it('starts a failed run again, with its input', async () => {
    await ui.button('Start again').click();
    assert.equal(await ui.field('reason').inputValue(), 'Broken');
    await ui.button('Start refund').click();
    await stepIs('first: waiting');
  });

  it('skips the step that halted a run', async () => {
    await ui.open('reactors/repair');
    await ui.button('Start repair').click();
    await ui.button('Skip').click();
    await ui.field('skip').fill('"by hand"');
    await ui.button('Skip the step').click();
    await ui.heading('repair succeeded');
  });

  it('shows the menu on a phone after scrolling down', async () => {
    await page.setViewportSize({ width: 380, height: 400 });
    await page.evaluate(() => globalThis.scrollTo(0, 500));
    await ui.button('Menu').click();
    assert.ok((await ui.link('Overview').boundingBox()).y > 0);
    await page.setViewportSize({ width: 1280, height: 720 });
  });

  it('signs out', async () => {
    await ui.open('records/orgs');
    await ui.hasRows([1, 2]);
    await openAccount();
    await ui.button('Sign out').click();
    await callerIs('Sign in');
    await ui.hasRows([]);
  });

  it('asks for the code when a link or a provider leads back without a session', async () => {
    await page.goto(`${desk.url}/console?twoFactorRedirect=true`);
    await ui.field('Code').waitFor();
  });

  it('acts as the system, but only with the key', async () => {
    const refused = await desk.api.get('/api/orgs', { authorization: 'Console system' });
    assert.equal(refused.status, 403);
    await page.goto(desk.link);
    await ui.open('records/tickets');
    await openAccount();
    await ui.assertAccessible();
    await ui.field("The system's tenant").fill('1');
    await ui.button('Act as the system').click();
    await ui.hasRows([1]);
    await openAccount();
    await ui.button('Stop acting as this caller').click();
  });

  it('signs in by a mailed link', async () => {
    await openAccount();
    await ui.fill({ Email: ANN });
    await ui.button('Mail me a link').click();
    await ui.sees('Open the link in the mail');
    await page.keyboard.press('Escape');
    await ui.open('mail');
    const mail = await page.locator('pre', { hasText: 'magic-link' }).first().textContent();
    await page.goto(/http\S+/.exec(mail)[0]);
    await callerIs(ANN);
  });
});
