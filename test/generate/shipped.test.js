import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { referencePages } from '#runtime/generate/docs/pages.js';
import { schemaText } from '#runtime/generate/schema/editor-schema.js';
import { PROJECT } from '../support/folders.js';
import { modelOf } from '../support/loading.js';

const STALE = 'is stale: run "npm run generate"';
const REFERENCE = join(PROJECT, 'docs/reference');

/** Each key that a schema offers, with its path. Conditions only refer to keys. */
function* keysIn(schema, path) {
  if (typeof schema !== 'object' || schema === null) return;
  for (const [keyword, inner] of Object.entries(schema)) {
    if (['if', 'else', 'examples', 'default'].includes(keyword)) continue;
    if (keyword !== 'properties') yield* keysIn(inner, `${path}/${keyword}`);
    for (const [key, property] of keyword === 'properties' ? Object.entries(inner) : []) {
      if (property !== false) yield [`${path}/${key}`, property];
      yield* keysIn(property, `${path}/${key}`);
    }
  }
}

describe('the schema and the reference that are shipped', () => {
  const shipped = readFileSync(join(PROJECT, 'schemas/manifest.schema.json'), 'utf8');
  let registry, pages;

  before(async () => {
    ({ registry } = await modelOf('kind: app\nname: plain'));
    pages = referencePages(registry);
  });

  it('are as new as the registry', () => {
    assert.ok(shipped === schemaText(registry), `schemas/manifest.schema.json ${STALE}`);
    assert.deepEqual(readdirSync(REFERENCE).sort(), [...pages.keys()].sort(), `the list ${STALE}`);
    for (const [name, text] of pages) {
      assert.ok(readFileSync(join(REFERENCE, name), 'utf8') === text, `${name} ${STALE}`);
    }
  });

  it('describe every key', () => {
    const keys = [...keysIn(JSON.parse(shipped), '#')];
    assert.ok(keys.length > 300);
    assert.deepEqual(
      keys.filter(([, { description }]) => !description).map(([path]) => path),
      [],
    );
  });

  it('give examples that another validator, and the loader, accept', () => {
    const ajv = new Ajv({
      strictTypes: false,
      strictTuples: false,
      keywords: ['enumDescriptions'],
    });
    const validate = ajv.compile(JSON.parse(shipped));
    let tried = 0;
    for (const kind of registry.kinds) {
      const { properties, required } = registry.schemaOf(kind);
      const base = Object.fromEntries(required.map((key) => [key, properties[key].examples?.[0]]));
      for (const [key, { examples = [] }] of Object.entries(properties)) {
        for (const example of examples) {
          const manifest = { ...base, kind, name: 'sample', [key]: example };
          assert.ok(validate(manifest), `${kind}.${key}: ${ajv.errorsText(validate.errors)}`);
          registry.check(`${kind}_manifest`, manifest);
          tried++;
        }
      }
    }
    assert.ok(tried > 50);
  });

  it('have a row for every section, and no link that leads nowhere', () => {
    for (const kind of registry.kinds.filter((name) => name !== 'fragment')) {
      for (const key of Object.keys(registry.schemaOf(kind).properties).slice(4)) {
        assert.match(pages.get(`${kind}.md`), new RegExp(`^\\| \\[?\`${key}\``, 'm'));
      }
    }
    for (const [, file, anchor] of [...pages.values()]
      .join('')
      .matchAll(/\]\((.+?)(?:#(.+?))?\)/g)) {
      const headings = pages.get(file).toLowerCase().replaceAll(' ', '-').split('\n');
      const found = headings.filter((line) => line === `##-${anchor}`);
      if (anchor) assert.equal(found.length, 1, `${file}#${anchor}`);
    }
  });
});
