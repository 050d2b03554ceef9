import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { loadModel } from '#runtime/app/load-model.js';
import { appSchemaText } from '#runtime/generate/schema/editor-schema.js';
import { ashlar } from '../support/cli.js';
import { PROJECT, STORE, tempFolder, writeFiles } from '../support/folders.js';
import { modelOf } from '../support/loading.js';
import { DEALER } from './dealer.js';
import { startEditor } from './language-server.js';

const EXAMPLES = join(PROJECT, 'test/examples');
const RESOURCE = 'kind: resource\nname: note\n';
const REACTOR = 'kind: reactor\nname: flow\n';

function manifestsIn(folder) {
  const names = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.yaml'));
  assert.notEqual(names.length, 0);
  return names.map((name) => readFileSync(join(folder, name), 'utf8'));
}

function manifestsOnPage(name) {
  const text = readFileSync(join(PROJECT, `docs/${name}.md`), 'utf8');
  return [...text.matchAll(/^```yaml file=manifests\/\S+\n(.*?)^```/gms)].map(([, yaml]) => yaml);
}

function assertIncludes(offered, expected) {
  assert.deepEqual(
    expected.filter((label) => !offered.includes(label)),
    [],
    offered.join(' '),
  );
}

describe('yaml-language-server', () => {
  let editor, folder;
  const inDealer = (text) => `# yaml-language-server: $schema=../dealer.json\n${text}`;

  // A file with no name is under manifests/, and so has the schema and settings that init wrote.
  before(async () => {
    folder = tempFolder();
    await ashlar(['init', folder]);
    const settings = JSON.parse(readFileSync(join(folder, '.vscode/settings.json'), 'utf8'));
    const shipped = pathToFileURL(join(PROJECT, 'schemas/manifest.schema.json')).href;
    writeFiles(folder, { 'dealer.json': appSchemaText(await modelOf(DEALER)) });
    writeFiles(folder, { 'store.json': appSchemaText(await loadModel(STORE)) });
    editor = await startEditor(folder, {
      ...settings['yaml.schemas'],
      [shipped]: 'examples/*.yaml',
      './dealer.json': 'dealer/*.yaml',
      './store.json': 'store/*.yaml',
    });
  });

  /** A file with a mistake goes along, to show that the folder has a schema at all. */
  async function assertNoComplaint(texts, place) {
    const [control, ...all] = await Promise.all(
      [`${RESOURCE}nonsense: 1\n`, ...texts].map((text, index) =>
        editor.complaints(text, `${place}/${index}.yaml`),
      ),
    );
    assert.match(control.join(), /^3: .*nonsense/);
    assert.deepEqual(
      all.flatMap((found, index) => found.map((each) => each + texts[index])),
      [],
    );
  }

  it('has no complaint about the example apps, or the manifests in the docs', async () => {
    const pages = ['resources', 'actions', 'policies', 'reactors', 'types', 'nested-writes'];
    const texts = [...[STORE, EXAMPLES].flatMap(manifestsIn), ...pages.flatMap(manifestsOnPage)];
    await assertNoComplaint(texts, 'examples');
  });

  it('has none about an app under its own schema', async () => {
    await assertNoComplaint(manifestsIn(STORE), 'store');
    await assertNoComplaint(manifestsIn(join(folder, 'manifests')), 'manifests');
    await assertNoComplaint([DEALER['app.yaml'], DEALER['offer.yaml']], 'dealer');
  });

  it('accepts the short forms', async () => {
    const text = `${RESOURCE}use: shared
timestamps: false
archive: true
state_machine: { transitions: { close: { from: open, to: 2 } } }
attributes:
  title: string
  code: &code { type: enum, values: [1, 007, yes] }
  other: { <<: *code, required: true }
  tags: { type: array, items: string }
identities: { one: title, two: [title, code], three: { keys: title } }
indexes: [title, [title, code]]
calculations: { shout: upper(title) }
default_accept: all
actions:
  read:
  update: { accept: title, changes: { set: { title: x } } }
validations:
policies: { when: "action('read')", authorize_if: true }
rbac: { bypass: admin, public: { actions: all }, roles: { a: { actions: [read], fields: title } } }
---
`;
    assert.deepEqual(await editor.complaints(text), []);
  });

  it('marks each mistake once, on its own line', async () => {
    const mistakes = [
      [`${RESOURCE}atributes:\n  title: string\n`, /^3: .*atributes/],
      [
        `${RESOURCE}attributes:\n  title:\n    type: string\n    requried: true\n`,
        /^6: .*requried/,
      ],
      [`${RESOURCE}attributes:\n  a: text\n  title: strng\n`, /^5: .*"string"/],
      [`${RESOURCE}actions: raed\n`, /^3: .*"read"/],
      [`${RESOURCE}policies: opn\n`, /^3: .*"open"/],
      [`${RESOURCE}policies:\n  authorise_if: b\n`, /^4: .*authorise_if/],
      [`${RESOURCE}timestamps:\n  updatd: b\n`, /^4: .*updatd/],
      [`${RESOURCE}relationships:\n  a:\n    belongsto: task\n`, /^5: .*belongsto/],
      [`${RESOURCE}calculations:\n  a:\n    exp: b\n`, /^5: .*exp/],
      ['kind: policy\nname: a\napplies_to: tsak\n', /^3: .*task/],
      [`${RESOURCE}actions:\n  read:\n    sort: a\n    filtr: a\n`, /^6: .*filtr/],
      [`${RESOURCE}actions:\n  read:\n  close:\n    description: x\n`, /^5: .*"type"/],
      [`${RESOURCE}actions:\n  close:\n    type: update\n    sort: a\n`, /^6: .*sort/],
      [`${RESOURCE}policies:\n  - when: a\n    authorise_if: b\n`, /^5: .*authorise_if/],
      [`${RESOURCE}policies:\n  when: a\n  authorise_if: b\n`, /^5: .*authorise_if/],
      [`${RESOURCE}changes:\n  - set: { a: 1 }\n    wen: b\n`, /^5: .*wen/],
      [
        `${RESOURCE}relationships:\n  a:\n    has_many: task\n    on_delete: cascade\n`,
        /^6: .*on_d/,
      ],
      [`${RESOURCE}relationships:\n  a:\n    belongs_to: tsak\n`, /^5: .*task/],
      [`${RESOURCE}timestamps:\n  created: a\n  updatd: b\n`, /^5: .*updatd/],
      [`${RESOURCE}state_machine:\n  attribute: a\n`, /^3: .*"initial"/],
      [
        `${REACTOR}steps:\n  a:\n    run: ./a.js\n    undo:\n      run: ./b.js\n      wen: x\n`,
        /^8: /,
      ],
      [`${RESOURCE}---\nkind: app\nname: a\nlimit: {}\n`, /^6: .*limit/],
      ['kind: resorce\nname: note\n', /^1: .*"resource"/],
    ];
    const found = await Promise.all(mistakes.map(([text]) => editor.complaints(text)));
    const wrong = mistakes.flatMap(([text, expected], index) =>
      found[index].length === 1 && expected.test(found[index][0]) ? [] : [text, found[index]],
    );
    assert.deepEqual(wrong, []);
  });

  it('completes kinds, keys, types and choices', async () => {
    assertIncludes(await editor.offers('kind: ▮'), ['resource', 'reactor', 'app']);
    const sections = await editor.offers(`${RESOURCE}▮`);
    assertIncludes(sections, ['attributes', 'actions', 'rbac']);
    assert.ok(!sections.includes('steps') && !sections.includes('limits'), sections.join(' '));
    const attribute = `${RESOURCE}attributes:\n  title:`;
    assertIncludes(await editor.offers(`${attribute} ▮`), ['string', 'decimal']);
    assertIncludes(await editor.offers(`${attribute}\n    type: ▮`), ['string', 'uuid']);
    assertIncludes(await editor.offers(`${attribute}\n    type: text\n    ▮`), [
      'required',
      'trim',
    ]);
    assertIncludes(await editor.offers(`${RESOURCE}actions:\n  read:\n    ▮`), ['filter', 'sort']);
    assertIncludes(await editor.offers(`${RESOURCE}policies:\n  - when: a\n    ▮`), ['forbid_if']);
    assertIncludes(await editor.offers(`${REACTOR}steps:\n  a:\n    ▮`), ['run', 'map']);
    assertIncludes(await editor.offers(`${RESOURCE}policies:\n  when: a\n  ▮`), ['forbid_if']);
  });

  it("completes an app's own sections and names", async () => {
    assertIncludes(await editor.offers(inDealer('kind: ▮')), ['showroom']);
    assertIncludes(await editor.offers(inDealer(`${RESOURCE}cars:\n  ▮`)), ['doors', 'models']);
    const targets = await editor.offers(
      inDealer(`${RESOURCE}relationships:\n  a:\n    has_many: ▮`),
    );
    assert.deepEqual(targets.sort(), ['offer', 'seller']);
    const actions = await editor.offers(inDealer(`${REACTOR}steps:\n  a:\n    action: ▮`));
    assertIncludes(actions, ['offer.update', 'seller.read']);
  });

  it('explains the key under the pointer', async () => {
    const hovers = [
      [`${RESOURCE}attri▮butes:\n  a: text\n`, /The values that are stored/],
      [`${RESOURCE}attributes:\n  a: { type: text, uni▮que: true }\n`, /Makes an identity/],
      [`${RESOURCE}dom▮ain: a\n`, /The domain whose policies it shares/],
      [`${RESOURCE}policies:\n  - wh▮en: a\n`, /Where it applies/],
      [`${RESOURCE}actions:\n  read:\n    fil▮ter: a\n`, /Which records it reads/],
      [inDealer(`${RESOURCE}cars:\n  do▮ors: 2\n`), /How many doors/],
    ];
    for (const [text, expected] of hovers) assert.match(await editor.hover(text), expected);
  });
});
