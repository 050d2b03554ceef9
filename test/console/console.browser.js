import { findChromium, launchBrowser, openPage } from '../support/browser.js';
import { startLibrary } from './library.js';
import { browsing } from './pages/browsing.js';
import { comfort } from './pages/comfort.js';
import { developing } from './pages/developing.js';
import { drive } from './pages/driver.js';
import { editing } from './pages/editing.js';
import { forms } from './pages/forms.js';
import { lists } from './pages/lists.js';
import { runs } from './pages/runs.js';
import { routes } from './routes.js';

// The parts share two servers and one browser, which are slow to start.
describe('the console', () => {
  const servers = {};

  before(async () => {
    [servers.dev, servers.serve] = await Promise.all([
      startLibrary('dev'),
      startLibrary('serve', '--console', '--migrate'),
    ]);
  });

  describe('over HTTP', () => routes(servers));

  describe('in Chromium', () => {
    const ui = {};

    before(async function () {
      const chromium = findChromium();
      if (chromium === undefined) this.skip();
      const page = await openPage(await launchBrowser(chromium));
      Object.assign(ui, drive(page, servers.dev));
      await page.goto(servers.dev.link);
      await ui.heading('Overview');
    });

    afterEach(() => ui.page.assertSound());

    describe('browsing', () => browsing(ui));
    describe('forms', () => forms(ui));
    describe('lists', () => lists(ui));
    describe('editing', () => editing(ui));
    describe('runs', () => runs(ui));
    describe('comfort', () => comfort(ui));
    describe('rights and reloads', () => developing(ui, servers));
  });
});
