import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { Iter } from 'ashlar/iter';

function counter(more = {}) {
  return {
    position: 0,
    closes: 0,
    next() {
      return { done: this.position >= 10, value: this.position++ };
    },
    close() {
      this.closes++;
    },
    ...more,
  };
}

const boom = () => {
  throw new Error('boom');
};

describe('the sources of an Iter', () => {
  it('may be iterables, generators and streams', async () => {
    async function* letters() {
      yield* 'ab';
    }
    for (const input of [new Set('ab'), letters(), Readable.from(['a', 'b']), 'ab']) {
      assert.deepEqual(await Iter.from(input).toArray(), ['a', 'b']);
    }
  });

  it('are closed by an early end, and read no further than is needed', async () => {
    const source = counter();
    assert.deepEqual(await Iter.from(source).takeHead(2).toArray(), [0, 1]);
    assert.deepEqual([source.position, source.closes], [2, 1]);

    const looped = counter();
    for await (const n of Iter.from(looped).map((n) => n + 1)) if (n === 2) break;
    assert.equal(looped.closes, 1);
  });

  it('are closed by an error, in them or in a function', async () => {
    const failures = [
      (iter) => iter.map(boom).toArray(),
      (iter) => iter.each(boom),
      (iter) => iter.find(boom),
      (iter) => iter.minBy(boom),
      (iter) => Iter.zip([counter({ next: boom }), iter]).next(),
    ];
    for (const fail of failures) {
      const source = counter();
      await assert.rejects(fail(Iter.from(source)), /boom/);
      assert.equal(source.closes, 1);
    }
  });

  it('are destroyed if they are streams, even unread ones', async () => {
    const stream = Readable.from([1, 2]);
    await Iter.from(stream).close();
    assert.ok(stream.destroyed);
  });

  it('replace the default methods with their own', async () => {
    const source = counter({
      count() {
        return 10 - this.position;
      },
      drop(count) {
        this.position += count;
        return this;
      },
      next: boom,
    });
    assert.equal(await Iter.from(source).drop(4).count(), 6);
    assert.equal(source.closes, 1);
  });

  it('may answer a lazy method with a new source, and are closed with it', async () => {
    const source = counter({ takeTail: () => ['tail'] });
    assert.deepEqual(await Iter.from(source).takeTail(1).toArray(), ['tail']);
    assert.equal(source.closes, 1);
  });

  it('lose no peeked element to a method of their own', async () => {
    const iter = Iter.from(counter({ count: boom }));
    await iter.peek(3);
    assert.equal(await iter.count(), 10);
  });
});
