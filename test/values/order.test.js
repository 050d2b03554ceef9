import assert from 'node:assert/strict';
import fc from 'fast-check';
import { compareValues, sameValue } from '#runtime/values/compare.js';
import { decimal } from '#runtime/values/decimal.js';
import { declareType } from '#runtime/values/declare.js';

const SEEDED = { seed: 1, numRuns: 500 };
const numerals = fc.stringMatching(/^-?[019]{1,3}(\.[019]{1,3})?(e-?[0-3])?$/);

describe('the order of values', () => {
  it('is that of code points for text, which is that of its UTF-8 bytes', () => {
    const texts = fc.string({
      unit: fc.constantFrom('a', 'B', ' ', 'é', '\ufffd', '😀', '😁'),
      maxLength: 3,
    });
    fc.assert(
      fc.property(texts, texts, (a, b) => {
        assert.equal(
          compareValues({ base: 'string' }, a, b),
          Buffer.compare(Buffer.from(a), Buffer.from(b)),
        );
      }),
      SEEDED,
    );
  });

  it('agrees with decimal.js, as does the cast', () => {
    const type = declareType({ type: 'decimal', scale: 6 });
    fc.assert(
      fc.property(numerals, numerals, (a, b) => {
        assert.equal(compareValues(type, a, b), decimal(a).comparedTo(b));
        assert.equal(type.cast(a).value, decimal(a).plus(0).toFixed(6));
      }),
      SEEDED,
    );
  });

  it('tells apart numbers that share a double', () => {
    assert.equal(compareValues({ base: 'bigint' }, '9007199254740993', '9007199254740992'), 1);
    assert.equal(compareValues({ base: 'decimal' }, '-0.100000000000000001', -0.1), -1);
  });

  it('puts null last', () => {
    const sorted = [null, '10', '9'].sort((a, b) => compareValues({ base: 'bigint' }, a, b));
    assert.deepEqual(sorted, ['9', '10', null]);
  });

  it('does not count the order of keys, but does that of items', () => {
    assert.ok(sameValue({ base: 'json' }, { a: 1, b: [2] }, { b: [2], a: 1 }));
    assert.ok(!sameValue({ base: 'json' }, [1, 2], [2, 1]));
    assert.ok(!sameValue({ base: 'json' }, '1', 1));
  });
});
