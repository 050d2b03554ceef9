import assert from 'node:assert/strict';
import { declareType } from '#runtime/values/declare.js';
import { parseDuration } from '#runtime/values/duration.js';

const MISTAKES = [
  [{ type: 'strng' }, 'type', /no type "strng".*did you mean "string"/],
  [{ type: 'constructor' }, 'type', /no type/],
  [{ type: 'integer', max_length: 3 }, 'max_length', /takes no "max_length".*min, max/],
  [{ type: 'integer', min: 2, max: 1 }, 'min', /more than max/],
  [{ type: 'integer', min: 1.5 }, 'min', /must be an integer/],
  [{ type: 'string', min_length: 300 }, 'min_length', /more than max_length, 255/],
  [{ type: 'string', match: '(?=a)' }, 'match', /no look-around/],
  [{ type: 'decimal', scale: 4, precision: 3 }, 'scale', /more than precision/],
  [{ type: 'enum' }, '', /needs values/],
  [{ type: 'enum', values: ['a', 'a'] }, 'values/1', /twice/],
  [{ type: 'array' }, 'type', /items/],
  [{ type: 'array', items: 'txt' }, 'items/type', /no type "txt"/],
  [{ type: 'array', items: { type: 'string', default: 'a' } }, 'items/default', /takes no/],
  [
    { type: 'object', fields: { n: { type: 'integer', default: 'x' } } },
    'fields/n/default',
    /integer/,
  ],
  [
    { type: 'object', fields: { at: { type: 'string', default: '=now()' } } },
    'fields/at/default',
    /plain value/,
  ],
];

describe('declaring a type', () => {
  for (const [declaration, path, message] of MISTAKES) {
    it(`refuses ${JSON.stringify(declaration)}`, () => {
      assert.throws(
        () => declareType(declaration),
        (error) => {
          assert.equal(error.path.join('/'), path);
          assert.match(`${error.message} ${error.hint}`, message);
          return true;
        },
      );
    });
  }
});

describe('durations', () => {
  it('are read in milliseconds, or not at all', () => {
    assert.deepEqual(
      ['250ms', '10s', '5m', '1.5h', '3d'].map(parseDuration),
      [250, 1e4, 3e5, 54e5, 2592e5],
    );
    for (const text of ['', '10', 's', '-1s', '1 s', '1w'])
      assert.equal(parseDuration(text), undefined);
  });
});
