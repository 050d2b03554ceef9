import assert from 'node:assert/strict';
import { Iter } from 'ashlar/iter';
import fc from 'fast-check';

const small = fc.nat(5);
const positive = fc.integer({ min: 1, max: 5 });
const signed = fc.integer({ min: -6, max: 6 });
const none = fc.constant(undefined);
const odd = (n) => n % 2 === 1;
const twice = (n) => n * 2;
const descending = (a, b) => b - a;
const first = (list, order) => list.toSorted(order)[0];

function groups(list, together) {
  const starts = [...list.keys()].filter((i) => i === 0 || !together(list[i - 1], list[i]));
  return starts.map((start, i) => list.slice(start, starts[i + 1]));
}

function windows(list, count, step, leftover) {
  const all = [];
  for (let start = 0; start < list.length; start += step) {
    const window = list.slice(start, start + count);
    if (window.length === count) all.push(window);
    else return leftover === 'discard' ? all : [...all, [...window, ...leftover].slice(0, count)];
  }
  return all;
}

/** name: [its argument, the work on an Iter, the same work on an array] */
const LAZY = {
  map: [none, (it) => it.map(async (n) => twice(n)), (list) => list.map(twice)],
  mapEvery: [
    small,
    (it, n) => it.mapEvery(n, twice),
    (list, n) => list.map((x, i) => (n > 0 && i % n === 0 ? twice(x) : x)),
  ],
  filter: [none, (it) => it.filter(async (n) => odd(n)), (list) => list.filter(odd)],
  flatMap: [
    none,
    (it) => it.flatMap((n) => Iter.range(0, n)),
    (list) => list.flatMap((n) => [...Array(n).keys()]),
  ],
  flatten: [
    none,
    (it) => it.map((n) => (odd(n) ? [n, [n]] : `${n}x`)).flatten(),
    (list) => list.map((n) => (odd(n) ? [n, [n]] : `${n}x`)).flat(),
  ],
  append: [small, (it, n) => it.append(n), (list, n) => [...list, n]],
  prepend: [small, (it, n) => it.prepend(n), (list, n) => [n, ...list]],
  intersperse: [none, (it) => it.intersperse('-'), (l) => l.flatMap((n) => ['-', n]).slice(1)],
  cycle: [none, (it) => it.cycle().takeHead(9), (list) => Array(9).fill(list).flat().slice(0, 9)],
  dedup: [none, (it) => it.dedup(), (list) => list.filter((n, i) => n !== list[i - 1])],
  dedupBy: [
    none,
    (it) => it.dedupBy(odd),
    (list) => list.filter((n, i) => i === 0 || odd(n) !== odd(list[i - 1])),
  ],
  uniq: [none, (it) => it.uniq(), (list) => [...new Set(list)]],
  withIndex: [none, (it) => it.withIndex(), (list) => list.map((n, i) => [n, i])],
  stepBy: [positive, (it, n) => it.stepBy(n), (list, n) => list.filter((_, i) => i % n === 0)],
  drop: [signed, (it, n) => it.drop(n), (list, n) => (n < 0 ? list.slice(0, n) : list.slice(n))],
  dropEvery: [small, (it, n) => it.dropEvery(n), (l, n) => l.filter((_, i) => !n || i % n !== 0)],
  dropWhile: [
    none,
    (it) => it.dropWhile(odd),
    (list) => list.filter((_, i) => !list.slice(0, i + 1).every(odd)),
  ],
  takeHead: [small, (it, n) => it.takeHead(n), (list, n) => list.slice(0, n)],
  takeTail: [small, (it, n) => it.takeTail(n), (list, n) => (n ? list.slice(-n) : [])],
  takeWhile: [
    none,
    (it) => it.takeWhile(odd),
    (list) => list.filter((_, i) => list.slice(0, i + 1).every(odd)),
  ],
  chunkBy: [none, (it) => it.chunkBy(odd), (list) => groups(list, (a, b) => odd(a) === odd(b))],
  chunkEvery: [
    fc.tuple(positive, positive, fc.constantFrom([], ['a'], ['a', 'b', 'c', 'd'], 'discard')),
    (it, args) => it.chunkEvery(...args),
    (list, args) => windows(list, ...args),
  ],
  chunkWhile: [none, (it) => it.chunkWhile((a, b) => a < b), (l) => groups(l, (a, b) => a < b)],
  concat: [fc.array(small), (it, more) => Iter.concat([more, it]), (l, more) => [...more, ...l]],
  zip: [
    fc.array(small),
    (it, other) => Iter.zip([it, other], ([a, b]) => a - b),
    (list, other) => list.slice(0, other.length).map((n, i) => n - other[i]),
  ],
};

const FINISHING = {
  toArray: [none, (it) => it.toArray(), (list) => list],
  each: [none, (it, _, seen = []) => it.each((n) => seen.push(n)).then(() => seen), (l) => l],
  count: [none, (it) => it.count(), (list) => list.length],
  'count(test)': [none, (it) => it.count(odd), (list) => list.filter(odd).length],
  all: [none, (it) => it.all(odd), (list) => list.every(odd)],
  any: [none, (it) => it.any(odd), (list) => list.some(odd)],
  includes: [small, (it, n) => it.includes(n), (list, n) => list.includes(n)],
  min: [none, (it) => it.min(), (list) => first(list)],
  max: [none, (it) => it.max(), (list) => first(list, descending)],
  'min(order)': [none, (it) => it.min(descending), (list) => first(list, descending)],
  minBy: [none, (it) => it.minBy((n) => n % 3), (l) => first(l, (a, b) => (a % 3) - (b % 3))],
  maxBy: [none, (it) => it.maxBy((n) => n % 3), (l) => first(l, (a, b) => (b % 3) - (a % 3))],
  minMax: [none, (it) => it.minMax(), (l) => (l.length ? [first(l), first(l, descending)] : l[0])],
};

const upTo = (list, index, found) =>
  index < 0 ? [undefined, []] : [found ?? list[index], list.slice(index + 1)];

/** The work on an array gives the answer, and what is left to read. */
const READING = {
  next: [none, (it) => it.next(), (l) => [{ value: l[0], done: l.length === 0 }, l.slice(1)]],
  peek: [none, (it) => it.peek(), (list) => [list[0], list]],
  'peek(n)': [small, (it, n) => it.peek(n), (list, n) => [list.slice(0, n), list]],
  isEmpty: [none, (it) => it.isEmpty(), (list) => [list.length === 0, list]],
  at: [signed, (it, n) => it.at(n), (list, n) => [list.at(n), n < 0 ? [] : list.slice(n + 1)]],
  find: [none, (it) => it.find(odd), (list) => upTo(list, list.findIndex(odd))],
  findIndex: [none, (it) => it.findIndex(odd), (l) => upTo(l, l.findIndex(odd), l.findIndex(odd))],
  findValue: [
    none,
    (it) => it.findValue((n) => odd(n) && twice(n)),
    (list) => upTo(list, list.findIndex(odd), twice(list.find(odd))),
  ],
  takeChunk: [small, (it, n) => it.takeChunk(n), (list, n) => [list.slice(0, n), list.slice(n)]],
};

function watched(list) {
  const source = {
    reads: 0,
    closes: 0,
    next: () => ({ done: source.reads >= list.length, value: list[source.reads++] }),
    close: () => source.closes++,
  };
  return source;
}

function agrees(methods, title, check) {
  for (const [name, [argument, onIter, onArray]] of Object.entries(methods)) {
    it(`${name} ${title}`, () =>
      fc.assert(
        fc.asyncProperty(fc.array(small, { maxLength: 12 }), argument, (list, value) => {
          const source = watched(list);
          const iter = Iter.from(source);
          return check({ source, iter, work: onIter(iter, value), wanted: onArray(list, value) });
        }),
        { seed: 6, numRuns: 60 },
      ));
  }
}

describe('Iter', () => {
  agrees(LAZY, 'is lazy, agrees with arrays and closes', async ({ source, work, wanted }) => {
    assert.equal(source.reads, 0);
    assert.deepEqual(await work.toArray(), wanted);
    assert.equal(source.closes, 1);
  });

  agrees(LAZY, 'closes its source though nothing was read', async ({ source, work }) => {
    await work.close();
    assert.deepEqual([source.reads, source.closes], [0, 1]);
  });

  agrees(FINISHING, 'agrees with arrays and closes', async ({ source, work, wanted }) => {
    assert.deepEqual(await work, wanted);
    assert.equal(source.closes, 1);
  });

  agrees(READING, 'agrees with arrays and leaves the rest', async ({ iter, work, wanted }) => {
    assert.deepEqual([await work, await iter.toArray()], wanted);
  });

  it('counts a range up or down, without its end', async () => {
    assert.deepEqual(await Iter.range(1, 4).toArray(), [1, 2, 3]);
    assert.deepEqual(await Iter.range(5, 0, -2).toArray(), [5, 3, 1]);
    assert.deepEqual(await Iter.range(0, Infinity).drop(3).takeHead(1).toArray(), [3]);
  });

  it('refuses a count that makes no sense', () => {
    assert.throws(() => Iter.from([]).stepBy(0), /stepBy takes a whole number of at least 1/);
    assert.throws(() => Iter.from([]).takeHead(1.5), /whole number/);
    assert.throws(() => Iter.range(0, 3, 0), /not 0/);
    assert.throws(() => Iter.from(5), /needs an iterable/);
  });
});
