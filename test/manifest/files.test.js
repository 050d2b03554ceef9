import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { loadApp } from 'ashlar';
import { tempFolder } from '../support/folders.js';
import { assertMistake, mistakesOf, modelOf } from '../support/loading.js';

const resource = (name) => `kind: resource\nname: ${name}\n`;
const namesIn = (model) => [...model.resources.keys()];

describe('manifest files', () => {
  it('reads YAML and JSON in any letter case and folder, with several manifests to a file', async () => {
    const model = await modelOf({
      'z.yaml': `---\n${resource('a')}---\n# nothing here\n---\n${resource('b')}...\n`,
      'deep/er/c.YML': `$schema: ../schema.json\n${resource('c')}`,
      'd.Json': '{\n\t"kind": "resource",\n\t"name": "d"\n}',
      'e.json': [{ kind: 'resource', name: 'e' }],
      'shop/data/f.yaml': resource('f'),
      'empty.yaml': '',
    });
    assert.deepEqual(namesIn(model), ['a', 'b', 'c', 'd', 'e', 'f']);
  });

  it('leaves out hidden names, data and the files of other tools', async () => {
    const leftOut = ['.a.yaml', '_a.yaml', '.git/a.yaml', '_old/a.yaml', 'x/node_modules/a.yaml'];
    leftOut.push('data/a.json', 'package-lock.json', 'x/tsconfig.json', 'a.yaml~', 'notes.md');
    const files = Object.fromEntries(leftOut.map((name) => [name, '{ not: a manifest']));
    const model = await modelOf({ ...files, 'package.json': {}, 'a.yaml': resource('a') });
    assert.deepEqual(namesIn(model), ['a']);
  });

  it('follows links, to each file once', async () => {
    const folder = tempFolder({ 'a.yaml': resource('a') });
    symlinkSync(tempFolder({ 'b.yaml': resource('b') }), join(folder, 'more'));
    symlinkSync(folder, join(folder, 'loop'));
    symlinkSync(join(folder, 'a.yaml'), join(folder, 'same.yaml'));
    const app = await loadApp(folder, { database: 'memory', migrate: true, logLevel: 'silent' });
    await app.close();
    assert.deepEqual(namesIn(app.model), ['a', 'b']);
  });

  it('gives the same order of policies wherever a manifest is moved', async () => {
    const policy = (name) =>
      `{ kind: policy, name: ${name}, applies_to: a, policies: { description: ${name}, forbid_if: false } }`;
    for (const [first, second] of [
      ['1.yaml', '2.yaml'],
      ['z/9.yaml', '0.yaml'],
    ]) {
      const model = await modelOf({
        'a.yaml': resource('a'),
        [first]: policy('p'),
        [second]: policy('q'),
      });
      assert.deepEqual(
        model.resources.get('a').policies.map((each) => each.description),
        ['p', 'q'],
      );
    }
  });

  it('says so if the folder is missing or has no manifests', async () => {
    const missing = join(tempFolder(), 'nowhere');
    await assert.rejects(loadApp(missing, { database: 'memory' }), /there is no folder/);
    assert.match((await mistakesOf({ 'notes.md': '' }))[0].message, /has no manifests/);
  });

  describe('encodings and line ends', () => {
    const text = `${resource('a')}description: |\n  École 🎵\n  zwei\n`;
    const utf16 = (source) => Buffer.from(source, 'utf16le');
    const forms = {
      'UTF-8 with a mark': (source) => `\uFEFF${source}`,
      'UTF-16LE': (source) => utf16(`\uFEFF${source}`),
      'UTF-16BE': (source) => utf16(`\uFEFF${source}`).swap16(),
      'UTF-16LE with no mark': utf16,
      'UTF-16BE with no mark': (source) => utf16(source).swap16(),
      CRLF: (source) => source.replaceAll('\n', '\r\n'),
      CR: (source) => source.replaceAll('\n', '\r'),
    };
    for (const [name, save] of Object.entries(forms)) {
      it(`reads ${name} alike, with the same positions`, async () => {
        const model = await modelOf({ 'a.yaml': save(text) });
        assert.equal(model.resources.get('a').description, 'École 🎵\nzwei\n');
        const mistake = await assertMistake(
          { 'a.yaml': save(`${text}tabel: b\n`) },
          'tabel',
          /"table"/,
        );
        assert.deepEqual([mistake.file, mistake.line, mistake.column], ['a.yaml', 6, 1]);
      });
    }

    it('refuses a code page rather than guess which', async () => {
      const bytes = Buffer.from(`${resource('a')}description: École\n`, 'latin1');
      const mistake = await assertMistake({ 'a.yaml': bytes }, '\uFFFD', /save the file as UTF-8/);
      assert.deepEqual([mistake.line, mistake.column], [3, 14]);
    });
  });

  it('refuses a file over 5 MB', async () => {
    const [mistake] = await mistakesOf(`${resource('a')}#${' '.repeat(5 * 1024 * 1024)}`);
    assert.match(mistake.message, /5 MB/);
  });
});
