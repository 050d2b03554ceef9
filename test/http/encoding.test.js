import assert from 'node:assert/strict';
import fc from 'fast-check';
import { openApp } from '../support/apps.js';
import { databases } from '../support/databases.js';
import { serve } from '../support/http.js';

const SAMPLES = `
kind: resource
name: sample
attributes:
  id: { type: integer, primary_key: true }
  words: { type: text, trim: false, allow_empty: true }
  count: integer
  ratio: float
  flag: boolean
  more: json
actions: [read, create]
policies: open
`;

// The first and last character of each length in UTF-8, and those that JSON escapes.
const character = fc.constantFrom(...'a ,"\\\n\x01\x1f\x7f\x80é\u07ff\u0800\u2028\uffff😀');
const edges = [0, 9, 10, 99, 100, 1e9 - 1, 1e9, 2 ** 31 - 1, 2 ** 31, 2 ** 32, -1, 2 ** 53 - 1];
const attributes = fc.record({
  words: fc.oneof(
    fc.constant(null),
    fc.string({ unit: character, maxLength: 4 }),
    fc.tuple(character, fc.integer({ min: 95, max: 900 })).map(([each, n]) => each.repeat(n)),
  ),
  count: fc.option(fc.oneof(fc.constantFrom(...edges), fc.integer())),
  ratio: fc.option(fc.constantFrom(0, 3, 0.5, -2.25, 1e21, 1e-7)),
  flag: fc.option(fc.boolean()),
  more: fc.constantFrom(null, [], {}, { é: ['"', 1] }, 'text', 7),
});

describe('the bytes of a document', () => {
  it('are those of JSON.stringify, whatever its values and its size', async () => {
    const app = await openApp(databases[0], SAMPLES);
    const api = await serve(app);
    const samples = fc.sample(attributes, { seed: 8, numRuns: 1000 });
    await app.system.resource('sample').createMany(samples.map((each, id) => ({ id, ...each })));
    const data = samples.map((each, id) => {
      return { type: 'samples', id: String(id), attributes: each, relationships: {} };
    });
    // A small one follows a large one, which outgrows the buffer that documents share.
    assert.equal((await api.get('/api/samples?page[limit]=1000')).text, JSON.stringify({ data }));
    assert.equal((await api.get('/api/samples/10')).text, JSON.stringify({ data: data[10] }));
    assert.equal((await api.get('/api/samples?filter[id]=-1')).text, '{"data":[]}');
  });
});
