import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT } from '../support/folders.js';
import { runPage } from './run-page.js';

const PAGES_AHEAD = 3;

function findPages() {
  const docs = join(PROJECT, 'docs');
  const names = existsSync(docs) ? readdirSync(docs, { recursive: true }) : [];
  // The reference is generated, and its examples are checked against their schemas.
  const written = names.filter((name) => name.endsWith('.md') && !name.startsWith('reference'));
  return ['README.md', ...written.sort().map((name) => `docs/${name}`)];
}

describe('the examples in', function () {
  this.timeout(180_000);
  const pages = findPages();
  const started = new Map();

  function start(page) {
    if (!started.has(page)) {
      const run = runPage(readFileSync(join(PROJECT, page), 'utf8'));
      // Its own test reports a failure, when its turn comes.
      run.catch(() => {});
      started.set(page, run);
    }
    return started.get(page);
  }

  after(() => Promise.allSettled(started.values()));

  pages.forEach((page, index) => {
    it(page, () => {
      // From the second test on, the next pages run beside it. One page picked by -g runs alone.
      if (started.size > 0) pages.slice(index, index + 1 + PAGES_AHEAD).forEach(start);
      return start(page);
    });
  });
});
