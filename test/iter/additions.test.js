import assert from 'node:assert/strict';
import { Iter } from 'ashlar/iter';

/** Counts up without end, and notes how often it is closed. */
function counter() {
  return {
    at: 0,
    closed: 0,
    next() {
      return { value: this.at++ };
    },
    close() {
      this.closed++;
    },
  };
}

describe('folding, splitting and flattening an Iter', () => {
  it('reduces with and without a first value', async () => {
    assert.equal(await Iter.range(1, 4).reduce(async (text, n) => text + n, '>'), '>123');
    assert.equal(await Iter.range(1, 4).reduce((sum, n) => sum + n), 6);
    assert.equal(await Iter.from([]).reduce((sum, n) => sum + n), undefined);
  });

  it('splits lazily, and closes the source with the second side', async () => {
    const source = counter();
    const [even, odd] = Iter.from(source).split((n) => n % 2 === 0);
    assert.equal(source.at, 0);
    assert.deepEqual(await Promise.all([even.takeChunk(3), odd.takeChunk(1)]), [[0, 2, 4], [1]]);
    await even.close();
    assert.deepEqual([await odd.takeChunk(2), source.closed], [[3, 5], 0]);
    await odd.close();
    assert.equal(source.closed, 1);
  });

  it('ends both sides of a split, or fails both', async () => {
    const sides = Iter.range(0, 5).split((n) => n > 2);
    assert.deepEqual(
      [await sides[0].toArray(), await sides[1].toArray()],
      [
        [3, 4],
        [0, 1, 2],
      ],
    );
    const source = counter();
    for (const side of Iter.from(source).split(() => assert.fail('no test')))
      await assert.rejects(side.toArray(), /no test/);
    assert.equal(source.closed, 1);
  });

  it('flattens to a depth', async () => {
    const nested = [1, [2, [3, ['ab']]]];
    for (const depth of [0, 1, 2, Infinity])
      assert.deepEqual(await Iter.from(nested).flatten(depth).toArray(), nested.flat(depth));
    assert.throws(() => Iter.from(nested).flatten(-1), RangeError);
  });

  it('pads the last chunk from an Iter, and closes that', async () => {
    const padding = counter();
    assert.deepEqual(await Iter.from('abcd').chunkEvery(3, 3, Iter.from(padding)).toArray(), [
      ['a', 'b', 'c'],
      ['d', 0, 1],
    ]);
    assert.equal(padding.closed, 1);
  });
});
