import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { DEALER } from '../generate/dealer.js';
import { ashlar, eventually, startServer } from '../support/cli.js';
import { tempFolder, writeFiles } from '../support/folders.js';

const SCHEMA = 'manifests/.ashlar/manifest.schema.json';
const read = (...path) => readFileSync(join(...path), 'utf8');

describe('a project from ashlar init', () => {
  let cwd;
  const generate = (...args) => ashlar(['generate', 'resource', ...args], { cwd });
  const namesInSchema = () => JSON.parse(read(cwd, SCHEMA)).definitions['app.resource'].enum;

  before(async () => {
    cwd = join(tempFolder({ '1st shop/README.md': 'mine' }), '1st shop');
    assert.equal((await ashlar(['init', cwd])).status, 0);
  });

  it('overwrites nothing, and adds no samples to an app', async () => {
    const mine = { 'manifests/a.yaml': 'kind: app\nname: a', '.vscode/settings.json': '// mine' };
    const folder = tempFolder(mine);
    const { status, stderr } = await ashlar(['init', folder]);
    assert.equal(status, 0);
    assert.match(stderr, /yaml\.schemas/);
    assert.deepEqual(readdirSync(join(folder, 'manifests')), ['.ashlar', 'a.yaml']);
    for (const [name, text] of Object.entries(mine)) assert.equal(read(folder, name), text);
    assert.ok(existsSync(join(folder, SCHEMA)));
    assert.equal(read(cwd, 'README.md'), 'mine');
  });

  it('refuses a wrong resource, and leaves no file', async () => {
    const wrong = [
      [['../up'], 2, /not a name/],
      [['note', 'title:strng'], 2, /did you mean "string"/],
      [['Task'], 1, /already a resource "task"/],
      [['app'], 1, /app\.yaml exists already/],
      [['memo', 'owner:belongs_to:nobody'], 1, /was not kept[^]*"nobody"/],
    ];
    for (const [args, status, words] of wrong) {
      const result = await generate(...args);
      assert.match(result.stderr, words);
      assert.equal(result.status, status);
    }
    const names = readdirSync(join(cwd, 'manifests'));
    assert.deepEqual(names, ['.ashlar', 'app.yaml', 'data', 'task.yaml']);
  });

  it('runs at once, takes a new resource, and has its schema kept current', async () => {
    const fields = ['title:string:required', 'code:enum:007,no', 'task:belongs_to', 'tags:array'];
    assert.equal((await generate('note', '--open', ...fields)).status, 0);
    assert.deepEqual(namesInSchema(), ['note', 'task']);

    const server = await startServer(['dev', '--database', 'memory'], { cwd });
    const { data: tasks } = await (await fetch(`${server.url}/api/tasks`)).json();
    const note = { title: 'Hi', code: '007', task_id: tasks[1].id, tags: ['a'] };
    const headers = { 'content-type': 'application/json' };
    const body = JSON.stringify(note);
    const made = await fetch(`${server.url}/api/notes`, { method: 'POST', headers, body });
    assert.deepEqual((await made.json()).data.attributes, note);

    writeFiles(cwd, { 'manifests/label.yaml': 'kind: resource\nname: label\n' });
    await eventually(() => namesInSchema().includes('label'));
    server.child.kill('SIGTERM');
    assert.equal(await server.ended, 0);
    assert.equal(server.stderr.match(/"Reloaded\."/g).length, 1);
  });
});

describe('ashlar generate', () => {
  let app;
  const generate = (args, options) => ashlar(['generate', ...args, '--app', app], options);

  before(() => (app = tempFolder(DEALER)));

  it('prints the schema, and leaves a file that has it untouched', async () => {
    const { stdout } = await generate(['schema']);
    assert.match(stdout, /The cars that are on offer/);
    const file = join(tempFolder({ 'schema.json': stdout }), 'schema.json');
    const { ino } = statSync(file);
    assert.match((await generate(['schema', '--output', file])).stderr, /is up to date/);
    assert.equal(statSync(file).ino, ino);
  });

  it('refuses an output that would be read as a manifest', async () => {
    const { status } = await generate(['schema', '--output', join(app, 'offer.yaml')]);
    assert.equal(status, 2);
    assert.equal(read(app, 'offer.yaml'), DEALER['offer.yaml']);
  });

  it("documents the app's sections and manifests, and removes only its own old pages", async () => {
    const cwd = tempFolder({
      'docs/reference/gone-resource.md': '<!-- Made by `ashlar generate docs`: do not edit. -->\n',
      'docs/reference/notes.md': 'mine',
    });
    assert.equal((await generate(['docs'], { cwd, env: { CARS_KEY: 's3cret' } })).status, 0);
    const folder = join(cwd, 'docs/reference');
    const pages = Object.fromEntries(readdirSync(folder).map((name) => [name, read(folder, name)]));
    assert.equal(pages['notes.md'], 'mine');
    assert.equal(pages['gone-resource.md'], undefined);
    assert.match(pages['showroom.md'], /A place with cars/);
    assert.ok(pages['resource.cars.md'].includes('| `4` | How many doors. |'));
    assert.ok(pages['resource.cars.md'].includes('Opens the \\<b>feed\\</b> \\| stock.'));
    assert.ok(pages['offer-resource.md'].includes('A car \\*for\\* sale.'));
    assert.ok(
      pages['offer-resource.md'].includes('| `price` | `decimal`, required | Before tax. |'),
    );
    assert.doesNotMatch(Object.values(pages).join(''), /s3cret/);
  });

  it('writes no page if one would replace a file of the user', async () => {
    const folder = tempFolder({ 'README.md': 'mine' });
    const { status, stderr } = await generate(['docs', '--output', folder]);
    assert.equal(status, 1);
    assert.match(stderr, /README\.md was not generated/);
    assert.deepEqual(readdirSync(folder), ['README.md']);
  });
});
