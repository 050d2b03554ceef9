import assert from 'node:assert/strict';
import Decimal from 'decimal.js';
import fc from 'fast-check';
import { parseJson } from '#runtime/http/body/parse-json.js';

const LIMITS = { json_depth: 64 };
const RUNS = { seed: 7, numRuns: 500 };

describe('parsing a JSON body', () => {
  it('takes whatever JSON.stringify writes', () => {
    const property = fc.property(fc.json({ maxDepth: 4, stringUnit: 'binary-ascii' }), (text) => {
      assert.deepEqual(parseJson(text, LIMITS), JSON.parse(text));
    });
    fc.assert(property, RUNS);
  });

  it('refuses a number if, and only if, its value would change', () => {
    const numeral = fc.stringMatching(/^-?(0|[1-9]\d{0,18})(\.\d{1,12}0{0,9})?([eE]-?\d{1,3})?$/);
    const property = fc.property(numeral, (text) => {
      if (new Decimal(text).eq(Number(text))) assert.equal(parseJson(text, LIMITS), Number(text));
      else assert.throws(() => parseJson(text, LIMITS), { code: 'invalid' });
    });
    fc.assert(property, RUNS);
  });
});
