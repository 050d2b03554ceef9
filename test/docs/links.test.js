import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { PROJECT } from '../support/folders.js';

const FENCED = /^ *(`{3,}).*\n[\s\S]*?^ *\1$/gm;
const CODE_SPAN = /(`+).+?\1/g;
const LINK = /\]\(([^)\s]+)\)/g;
const HEADING = /^#+ (.+)$/gm;

const proseOf = (page) => readFileSync(page, 'utf8').replace(FENCED, '');

/** As GitHub makes them: a repeated one gets `-1`, `-2`… */
function anchorsOf(page) {
  const slugs = [...proseOf(page).matchAll(HEADING)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length;
    return earlier === 0 ? slug : `${slug}-${earlier}`;
  });
}

function linksOf(page) {
  return [...proseOf(page).replace(CODE_SPAN, '').matchAll(LINK)]
    .filter(([, href]) => !/^[a-z]+:/.test(href))
    .map(([, href]) => {
      const [path, anchor] = href.split('#');
      return { page, href, anchor, target: path === '' ? page : join(dirname(page), path) };
    });
}

describe('the links in the README and the manual', () => {
  const manual = readdirSync(join(PROJECT, 'docs'), { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(PROJECT, 'docs', name));
  const links = [join(PROJECT, 'README.md'), ...manual].flatMap(linksOf);

  it('lead to a file, and to a heading in it', () => {
    const broken = links.filter(
      ({ target, anchor }) =>
        !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor)),
    );
    assert.deepEqual(
      broken.map(({ page, href }) => `${relative(PROJECT, page)}: ${href}`),
      [],
    );
  });

  it('reach every page', () => {
    const reached = new Set(links.filter((it) => it.target !== it.page).map((it) => it.target));
    assert.deepEqual(
      manual.filter((page) => !reached.has(page)),
      [],
    );
  });
});
