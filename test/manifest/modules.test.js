import assert from 'node:assert/strict';
import { writeFiles } from '../support/folders.js';
import { refused } from '../support/apps.js';
import { appOf, assertMistake } from '../support/loading.js';

const calling = (reference) =>
  `kind: resource\nname: tool\nactions:\n  go: { type: generic, run: "${reference}" }\n`;
const go = (app) => app.system.resource('tool').call('go');

describe("users' modules", () => {
  it('gives a module outside any project this very copy of the package', async () => {
    const app = await appOf({
      'sub/tool.yaml': calling('./lib/go.ts#go'),
      'sub/lib/go.ts': `import { AshlarError, type Context } from 'ashlar';
        import { Iter } from 'ashlar/iter';
        const count: number = await Iter.range(0, 3).count();
        export function go(_: unknown, __: Context) { throw new AshlarError({ code: 'stale', message: String(count) }); }`,
    });
    assert.equal((await refused(go(app), 'stale')).message, '3');
  });

  it('loads an export of a package', async () => {
    const app = await appOf({
      'tool.yaml': calling('@acme/tools#go'),
      'node_modules/@acme/tools/package.json': { type: 'module', exports: { import: './main.js' } },
      'node_modules/@acme/tools/main.js': `import { LoadError } from 'ashlar'; export const go = () => LoadError.name;`,
    });
    assert.equal(await go(app), 'LoadError');
  });

  const imported = `import value from './_value.EXT'; export default () => value;`;
  const kinds = {
    ts: [imported, (n) => `export default ${n} as number;`],
    js: [imported, (n) => `export default await ${n};`],
    mjs: [imported, (n) => `export default ${n};`],
    cjs: [
      `const value = require('./_value.cjs'); module.exports = () => value;`,
      (n) => `module.exports = ${n};`,
    ],
    json: [`import data from './_value.json'; export default () => data.n;`, (n) => ({ n })],
  };
  for (const [ending, [main, value]] of Object.entries(kinds)) {
    it(`loads a changed .${ending} file afresh, though only another module imports it`, async () => {
      const entry = `go.${ending === 'json' ? 'ts' : ending}`;
      const app = await appOf({
        'package.json': { type: 'module' },
        'tool.yaml': calling(`./${entry}`),
        [entry]: main.replace('EXT', ending),
        [`_value.${ending}`]: value(1),
      });
      assert.equal(await go(app), 1);
      writeFiles(app.model.directory, { [`_value.${ending}`]: value(2) });
      await app.reload();
      assert.equal(await go(app), 2);
    });
  }

  it('keeps the state of unchanged modules over a reload, and shares none between apps', async () => {
    const files = {
      'tool.yaml': calling('./go.js'),
      'go.js': 'let n = 0; export default () => ++n;',
    };
    const app = await appOf(files);
    assert.equal(await go(app), 1);
    writeFiles(app.model.directory, { 'tool.yaml': `${files['tool.yaml']}description: New.` });
    await app.reload();
    assert.equal(await go(app), 2);
    assert.equal(await go(await appOf(files)), 1);
  });

  const mistakes = [
    ['./gone.ts', '', /there is no module/],
    ['go.ts', '', /there is no package.*"\.\/go\.ts"/],
    ['./go.ts#chrage', 'export const charge = () => 1;', /no export "chrage".*go\.ts#charge/],
    ['./go.ts', 'export const charge = () => 1;', /no default export.*go\.ts#charge/],
    ['./go.ts#constructor', 'export const charge = () => 1;', /no export "constructor"/],
    ['./go.ts#rate', 'export const rate = 1;', /is not a function/],
    ['./go.ts', 'export default (', /failed to load.*go\.ts:1/],
    ['./go.ts', 'throw new Error("no key");', /failed to load: no key/],
    ['./go.ts', 'import "./gone.js";', /failed to load.*gone\.js/],
  ];
  for (const [reference, source, words] of mistakes) {
    it(`says ${words.source}`, () =>
      assertMistake({ 'tool.yaml': calling(reference), 'go.ts': source }, `"${reference}"`, words));
  }
});
