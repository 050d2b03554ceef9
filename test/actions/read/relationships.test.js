import assert from 'node:assert/strict';
import { openApp, refused } from '../../support/apps.js';
import { describeOnEachDatabase } from '../../support/databases.js';

const MANIFESTS = `
kind: fragment
name: plain
attributes:
  id: { type: integer, primary_key: true }
actions: [read, create]
policies: open
---
kind: resource
name: author
use: plain
attributes:
  handle: { type: string, unique: true }
relationships:
  posts: { has_many: post, sort: -score }
  good_posts: { has_many: post, filter: score >= 5 }
  best_post: { has_one: post, sort: -score }
  profile: { has_one: profile }
  tags: { via: posts.tags }
aggregates:
  post_count: { count: posts }
  has_posts: { exists: posts }
  tag_count: { count: posts.tags }
  fees: { sum: posts.fee }
  good_fees: { sum: posts.fee, filter: score >= 5 }
  mean: { avg: posts.score }
  lowest: { min: posts.fee, default: '9.99' }
  latest: { max: posts.day }
  top_title: { first: posts.title, sort: -score }
  titles: { list: posts.title, sort: title }
  fee_list: { list: posts.fee, sort: -fee }
  most_tags: { max: posts.tag_count }
  doubled: { sum: posts.double_fee }
calculations:
  fee_per_post: round(fees / post_count, 2)
  slug: slugify(concat(handle, ' ', post_count, ' ', best_post.title))
  initials: { run: ./code.js#initials, type: string, needs: [posts.title] }
---
kind: resource
name: profile
use: plain
attributes:
  bio: string
relationships:
  author: { belongs_to: author, attribute: author_handle, references: handle, unique: true }
---
kind: resource
name: post
use: plain
attributes:
  title: string
  score: integer
  fee: decimal
  day: date
relationships:
  author: { belongs_to: author }
  tags: { many_to_many: tag, through: post_tag, sort: -name }
aggregates:
  tag_count: { count: tags }
calculations:
  double_fee: fee * 2
  label: concat('#', id)
---
kind: resource
name: tag
use: plain
attributes:
  name: string
---
kind: resource
name: post_tag
use: plain
relationships:
  post: { belongs_to: post }
  tag: { belongs_to: tag }
`;

const CODE = `
export const initials = (authors) =>
  authors.map(({ posts }) => posts.map(({ title }) => title[0]).join('') + '/' + authors.length);
`;

const ROWS = {
  author: [
    { id: 1, handle: 'one' },
    { id: 2, handle: 'two' },
    { id: 3, handle: 'none' },
  ],
  profile: [{ id: 1, author_handle: 'two', bio: 'Second' }],
  post: [
    { id: 1, author_id: 1, title: 'Cats', score: 1, fee: '0.10', day: '2026-01-02' },
    { id: 2, author_id: 1, title: 'Ants', score: 9, fee: '0.20', day: '2026-03-01' },
    { id: 3, author_id: 1, title: 'Bees', score: 5, fee: '1.00', day: '2026-02-01' },
    { id: 4, author_id: 2, title: 'Dogs', score: 2, fee: '5.00', day: '2025-01-01' },
    { id: 5, title: 'Orphan' },
  ],
  tag: [
    { id: 1, name: 'a' },
    { id: 2, name: 'b' },
  ],
  // The first post is joined to the first tag twice.
  post_tag: [
    [1, 1],
    [1, 1],
    [1, 2],
    [2, 1],
  ].map(([post_id, tag_id], id) => ({ id, post_id, tag_id })),
};
const idsOf = (records) => records.map(({ id }) => id);

describeOnEachDatabase('related records and values', (database) => {
  let app, authors, posts;
  before(async () => {
    app = await openApp(database, { 'app.yaml': MANIFESTS, 'code.js': CODE });
    for (const [name, rows] of Object.entries(ROWS))
      await app.system.resource(name).createMany(rows);
    [authors, posts] = ['author', 'post'].map((name) => app.as(null).resource(name));
  });
  const found = async (resource, options) => idsOf((await resource.read(options)).records);

  it('includes every kind of relationship', async () => {
    const include = ['posts.tags', 'good_posts', 'best_post', 'profile.author', 'tags'];
    const [one, two, none] = (await authors.read({ include })).records;
    assert.deepEqual(idsOf(one.posts), [2, 3, 1]);
    assert.deepEqual(idsOf(one.posts[2].tags), [2, 1]);
    assert.deepEqual(idsOf(one.good_posts), [2, 3]);
    assert.deepEqual(idsOf(one.tags), [1, 2]);
    assert.deepEqual([one.best_post.id, two.best_post.id, none.best_post], [2, 4, null]);
    assert.deepEqual([one.profile, two.profile.author.id], [null, 2]);
    assert.deepEqual([none.posts, none.tags], [[], []]);
  });

  it('filters through relationships, finding each record once', async () => {
    assert.deepEqual(await found(posts, { filter: "exists(tags, name == 'a')" }), [1, 2]);
    assert.deepEqual(await found(posts, { filter: 'count(tags) == 2' }), [1]);
    assert.deepEqual(await found(posts, { filter: "author.handle != 'one'" }), [4, 5]);
    assert.deepEqual(await found(posts, { filter: 'author == null' }), [5]);
    assert.deepEqual(await found(authors, { filter: 'all(posts, score > 1)' }), [2, 3]);
    assert.deepEqual(await found(authors, { filter: "best_post.title == 'Ants'" }), [1]);
    assert.deepEqual(await found(authors, { filter: 'exists(posts, id == outer.id)' }), [1]);
    assert.deepEqual(await found(authors, { filter: 'best_post.label == null' }), [3]);
  });

  const AGGREGATES = {
    post_count: [3, 0],
    has_posts: [true, false],
    tag_count: [2, 0],
    fees: ['1.30', '0.00'],
    good_fees: ['1.20', '0.00'],
    mean: [5, null],
    lowest: ['0.10', '9.99'],
    latest: ['2026-03-01', null],
    top_title: ['Ants', null],
    titles: [['Ants', 'Bees', 'Cats'], []],
    fee_list: [['1.00', '0.20', '0.10'], []],
    most_tags: [2, null],
    doubled: ['2.60', '0.00'],
    fee_per_post: ['0.43', null],
    slug: ['one-3-ants', 'none-0'],
    initials: ['ABC/3', '/3'],
  };
  for (const [name, expected] of Object.entries(AGGREGATES)) {
    it(`computes ${name}, also over no rows`, async () => {
      const [one, , none] = (await authors.read({ load: name })).records;
      assert.deepEqual([one[name], none[name]], expected);
      assert.deepEqual(Object.keys(one), ['id', 'handle', name]);
    });
  }

  it('filters and sorts by aggregates and calculations', async () => {
    assert.deepEqual(await found(authors, { filter: 'fees > 1', sort: '-fee_per_post' }), [2, 1]);
    assert.deepEqual(await found(posts, { sort: 'author.post_count' }), [4, 1, 2, 3, 5]);
    await refused(authors.read({ sort: 'initials' }), 'invalid_query');
    await refused(authors.read({ filter: "slug == 'x'" }), 'invalid_query');
  });

  it('loads values of included records, and of a written one', async () => {
    const post = await posts.get(4, { load: ['author.fees', 'author.initials'] });
    assert.deepEqual([post.author.fees, post.author.initials], ['5.00', 'D/1']);
    const tagged = await app.system
      .resource('post_tag')
      .create({ id: 9, post_id: 5, tag_id: 2 }, { load: 'post.tag_count' });
    assert.equal(tagged.post.tag_count, 1);
  });

  it('finds a record by an identity', async () => {
    assert.equal((await authors.get({ handle: 'two' })).id, 2);
    await refused(posts.get({ title: 'Cats' }), 'invalid_query');
  });

  it('groups', async () => {
    const values = ['count()', 'sum(fee)', 'avg(score)', 'max(day)'];
    assert.deepEqual(await posts.aggregate({ groupBy: ['author.handle'], values }), [
      { 'author.handle': 'one', count: 3, sum_fee: '1.30', avg_score: 5, max_day: '2026-03-01' },
      { 'author.handle': 'two', count: 1, sum_fee: '5.00', avg_score: 2, max_day: '2025-01-01' },
      { 'author.handle': null, count: 1, sum_fee: '0.00', avg_score: null, max_day: null },
    ]);
    const none = { filter: 'id > param.id', params: { id: 99 }, values: 'count(),sum(double_fee)' };
    assert.deepEqual(await posts.aggregate(none), [{ count: 0, sum_double_fee: '0.00' }]);
    await refused(posts.aggregate({ values: 'sum(title)' }), 'invalid_query');
  });

  it('includes 5,000 children of one parent, and the children of 40,000 parents', async () => {
    const rows = (count, make) => Array.from({ length: count }, (_, index) => make(1000 + index));
    await app.system.resource('author').createMany(rows(40_000, (id) => ({ id })));
    await app.system.resource('post').createMany(rows(5000, (id) => ({ id, author_id: 40_999 })));
    const { records } = await authors.read({ filter: 'id >= 1000', include: 'posts' });
    assert.deepEqual([records.length, records.at(-1).posts.length], [40_000, 5000]);
  });
});
