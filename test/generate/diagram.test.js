import assert from 'node:assert/strict';
import { inflateSync } from 'node:zlib';
import fc from 'fast-check';
import { openApp, openFolder } from '../support/apps.js';
import { STORE } from '../support/folders.js';
import { readEntities, readFlowchart } from './mermaid.js';

const IN_MEMORY = { database: 'memory', worker: false };

const NESTED = `
kind: reactor
name: inner
inputs: { n: integer }
steps:
  end: { collect: =input.n }
return: =result.end
---
kind: reactor
name: outer
inputs: { n: integer, unused: string }
steps:
  end: { collect: "='input.unused'", compensate: { debug: =error.code } }
  route:
    switch:
      - when: input.n > 1
        steps:
          end: { compose: inner, input: { n: 1 } }
      - { when: input.n < 0, return: 0 }
    default:
      steps:
        style: { compose: inner, input: { n: 2 }, wait_for: end }
  direction: { debug: "=env('PATH')", wait_for: route }
  tb: { sleep: 1s, wait_for: direction, when: input.n == 3 }
`;

const PIECES = [
  ...['"', "'", '`', '\\', '\n', ']', '[', '|', '{', '}', '~', ';', '#', '&', '%%', '*', '_', ' '],
  ...['<b>', '<img src=x onerror=alert(1)>', '&lt;', '#quot;', '#35;', 'ﬂ°°60¶ß', '$$x$$', 'é😀'],
  ...['direction LR', '%%{init: {}}%%', 'style a fill:#f00;', 'fa:fa-car', 'end', '-->', '1. a'],
];
const TEXTS = fc
  .sample(fc.array(fc.constantFrom(...PIECES), { minLength: 1, maxLength: 5 }), {
    seed: 6,
    numRuns: 60,
  })
  .map((pieces) => pieces.join(''))
  .concat(PIECES)
  .filter((text) => text.trim() !== '');

const oneLine = (text) => text.replace(/\s+/g, ' ').trim();
const eachText = (make) => Object.fromEntries(TEXTS.map((text, at) => [`n${at}`, make(text)]));

describe('diagrams', () => {
  let store, app;
  before(async () => {
    store = await openFolder(null, STORE, IN_MEMORY);
    const key = { type: 'integer', primary_key: true };
    const files = {
      'nested.yaml': NESTED,
      'texts.json': {
        ...{ kind: 'reactor', name: 'texts', description: TEXTS[0] },
        steps: eachText((description) => ({ collect: 1, description })),
      },
      'end.json': {
        ...{ kind: 'resource', name: 'end', policies: 'open' },
        attributes: { pk: key, ...eachText((description) => ({ type: 'boolean', description })) },
      },
      'one.json': {
        ...{ kind: 'resource', name: 'one', policies: 'open' },
        attributes: { uk: key, direction: { type: 'array', items: 'string' }, tb: 'date' },
        relationships: { style: { belongs_to: 'end' } },
        identities: { one_each: { keys: ['style_id'] } },
      },
    };
    app = await openApp(null, files, IN_MEMORY);
  });

  it('draws what each step waits for, with its nested steps and its undo', async () => {
    const { arrows, boxes, labels } = await readFlowchart(store.diagram('checkout'));
    assert.deepEqual(arrows.toSorted(), [
      'input_card > step_charge',
      'input_track_ids > step_lines',
      'step_charge > return_checkout',
      'step_customer > step_invoice',
      'step_invoice > return_checkout',
      'step_invoice > step_charge',
      'step_invoice undo undo_invoice',
      'step_lines > step_invoice',
    ]);
    assert.deepEqual(boxes, { step_lines: ['step_track'] });
    assert.equal(labels.step_charge, 'charge\nrun: ./payments.ts#charge');
    assert.equal(labels.undo_invoice, 'action: invoice.destroy');
  });

  it('adds descriptions and settings when asked to describe', async () => {
    const { labels } = await readFlowchart(store.diagram('checkout', { describe: true }));
    assert.match(labels.about, /^Bills the shopper/);
    assert.match(labels.step_charge, /timeout: 10s\nmax_retries: 3$/);
    assert.equal(labels.input_track_ids, 'track_ids\narray of integer');
  });

  it('keeps apart steps that share a name, or have that of a keyword', async () => {
    const text = app.diagram('outer', { describe: true });
    const { boxes, labels, arrows } = await readFlowchart(text);
    assert.deepEqual(boxes, {
      step_route: ['branch2_step_route', 'branch3_step_route', 'branch_step_route'],
      branch_step_route: ['step2_end'],
      branch3_step_route: ['step_style'],
    });
    assert.equal(labels.branch_step_route, 'input.n > 1');
    assert.deepEqual(arrows.toSorted(), [
      'input_n > step_route',
      'input_n > step_tb',
      'step_direction > step_tb',
      'step_end > step_route',
      'step_end compensate compensate_end',
      'step_route > step_direction',
    ]);
    assert.ok(!Object.values(labels).join().includes(process.env.PATH));
  });

  it('opens each use of a composed reactor when asked to expand', async () => {
    const { boxes } = await readFlowchart(app.diagram('outer', { expand: true }));
    assert.deepEqual(boxes.step2_end, ['input2_n', 'return_inner', 'step3_end']);
    assert.deepEqual(boxes.step_style, ['input3_n', 'return2_inner', 'step4_end']);
  });

  it('draws the resources, with their keys and a line for each foreign key', async () => {
    const plain = await readEntities(store.diagram());
    assert.deepEqual(Object.keys(plain.rows).sort(), [...store.model.resources.keys()].sort());
    assert.ok(plain.rows.invoice.includes('integer customer_id FK'));
    assert.ok(plain.lines.includes('ZERO_OR_MORE invoice customer ONLY_ONE customer'));

    const expanded = await readEntities(store.diagram(undefined, { expand: true }));
    const added = (all, before) => all.filter((each) => !before.includes(each));
    assert.ok(
      added(expanded.rows.invoice, plain.rows.invoice).includes('integer line_count aggregate'),
    );
    assert.ok(
      added(expanded.lines, plain.lines).includes(
        'ZERO_OR_MORE playlist tracks ZERO_OR_MORE track',
      ),
    );
  });

  it('draws resources and fields that have the names of keywords', async () => {
    const { rows, lines } = await readEntities(app.diagram());
    assert.deepEqual(rows.one, [
      'integer uk PK',
      'string[] direction',
      'date tb',
      'integer style_id FK UK',
    ]);
    assert.deepEqual(lines, ['ZERO_OR_ONE one style ZERO_OR_ONE end']);
  });

  it("shows users' text as it was written", async () => {
    const { labels, direction } = await readFlowchart(app.diagram('texts', { describe: true }));
    const { rows } = await readEntities(app.diagram(undefined, { describe: true }));
    assert.equal(direction, 'TB');
    assert.equal(Object.keys(labels).length, TEXTS.length + 1);
    for (const [at, text] of TEXTS.entries()) {
      assert.equal(labels[`step_n${at}`], `n${at}\ncollect\n${oneLine(text)}`);
      assert.equal(rows.end[at + 1], `boolean n${at} ${oneLine(text)}`);
    }
  });

  it('gives a link that holds the whole diagram', () => {
    const { origin, hash } = new URL(store.diagram('checkout', { format: 'url' }));
    const state = inflateSync(Buffer.from(hash.slice('#pako:'.length), 'base64url'));
    assert.equal(origin, 'https://mermaid.live');
    assert.equal(JSON.parse(state).code, store.diagram('checkout'));
  });

  it('refuses a reactor or an option that does not exist', () => {
    assert.throws(() => store.diagram('chekout'), { code: 'not_found' });
    assert.throws(() => store.diagram('checkout', { format: 'png' }), /mermaid or url/);
    assert.throws(() => store.diagram({ expand: true }), /the reactor must be a string/);
  });
});
