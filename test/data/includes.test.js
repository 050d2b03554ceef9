import assert from 'node:assert/strict';
import fc from 'fast-check';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { assertMistake } from '../support/loading.js';

const KEY = 'id: { type: integer, primary_key: true }';

const BLOG = `
kind: domain
name: blog
interface:
  posts: post.read
  titled: { action: post.titled }
  post_by_id: { action: post.read, get_by: [id] }
---
kind: resource
name: post
domain: blog
archive: true
attributes: { ${KEY}, author: string, draft: boolean, bar: integer }
relationships:
  comments: { has_many: comment }
  votes: { has_many: vote }
  best: { has_many: comment, sort: -score, limit: 2, filter: score != null }
  own_comments: { has_many: comment, filter: author == outer.author }
  last_own: { has_one: comment, filter: author == outer.author, sort: -id }
  tags: { many_to_many: tag, through: tagging }
  big_tags: { many_to_many: tag, through: tagging, filter: size > 1 }
  tags_over_bar: { many_to_many: tag, through: tagging, filter: size > outer.bar }
aggregates:
  middle: { median: comments.score }
  voices: { count_distinct: comments.author }
  over_bar: { count: comments, filter: score > outer.bar }
  own_count: { count: own_comments }
actions:
  read:
  create:
  destroy:
  all: { type: read, unscoped: [archive] }
  pin: { type: update, changes: [{ manage: own_comments, mode: own }] }
  titled: { type: read, arguments: { by: string }, filter: author == arg.by, prepare: ./code.js }
policies:
  - checks: [{ forbid_if: actor.id == 'banned' }, { authorize_if: not draft }, { authorize_if: old.author == actor.id }]
---
kind: resource
name: comment
attributes: { ${KEY}, author: string, score: integer, spam: boolean }
relationships: { post: { belongs_to: post } }
actions: [read, create, update, destroy]
policies: [{ authorize_if: can_read(post) and not spam }]
field_policies: [{ fields: [score], authorize_if: author != 'shy' }]
---
kind: resource
name: vote
attributes: { voter: { type: integer, primary_key: true }, weight: integer }
relationships: { post: { belongs_to: post, primary_key: true }, comment: { belongs_to: comment } }
actions: [read, create]
policies: [{ authorize_if: comment_id == null or can_read(comment) }]
---
{ kind: resource, name: tag, attributes: { ${KEY}, size: integer }, actions: [read, create], policies: open }
---
kind: resource
name: tagging
attributes: { ${KEY} }
relationships: { post: { belongs_to: post }, tag: { belongs_to: tag } }
actions: [read, create]
policies: open
`;

const numbered = (rows) => rows.map((row, index) => ({ id: index + 1, ...row }));
const comment = (post_id, author, score, spam) => ({ post_id, author, score, spam });

const ROWS = {
  post: numbered([
    { author: 'ann', bar: 2 },
    { author: 'bob', bar: 0 },
    { author: 'bob', draft: true },
    { author: 'cy' },
  ]),
  comment: numbered([
    comment(1, 'ann', 1),
    comment(1, 'bob', 5),
    comment(1, 'bob', 9, true),
    comment(1, 'shy', 7),
    comment(1, 'ann', 3),
    comment(2, 'ann', 4),
    comment(2, 'bob', 1),
    comment(3, 'bob', 2),
  ]),
  vote: [1, 2, 3].flatMap((voter) =>
    [1, 2].map((post_id) => ({
      voter,
      post_id,
      weight: voter % 3,
      comment_id: voter === 2 ? 8 : null,
    })),
  ),
  tag: numbered([{ size: 1 }, { size: 2 }, { size: 3 }]),
  tagging: numbered(
    [
      [1, 1],
      [1, 2],
      [1, 3],
      [1, 3],
      [2, 1],
      [2, 3],
    ].map(([post_id, tag_id]) => ({ post_id, tag_id })),
  ),
};

describeOnEachDatabase('related records', (database) => {
  let app, posts, client;
  const idsOf = (records) => records.map(({ id }) => id);
  const included = async (name, query = true, more = {}) =>
    (await posts.read({ include: { [name]: query }, ...more })).records.map((post) =>
      idsOf(post[name]),
    );
  const graphql = (query, variables) =>
    answered(client.post('/graphql', { query, variables }, { 'content-type': 'application/json' }));

  before(async () => {
    app = await openApp(database, {
      'blog.yaml': BLOG,
      'code.js':
        'export default (query) => ({ ...query, include: [query.include ?? []].flat().concat("tags") });',
    });
    for (const [name, rows] of Object.entries(ROWS))
      await app.system.resource(name).createMany(rows);
    posts = app.as({ id: 'ann' }).resource('post');
    client = await serve(app);
  });

  it('gives each parent what a read of its own would give, for any filter, sort and limit', async () => {
    const cases = {
      comments: {
        filters: ['score > 1', "author != 'bob'", "post.author == 'ann'"],
        sorts: ['-score', 'author,-id', 'post.bar'],
      },
      tags: { filters: ['size != 2'], sorts: ['-size'] },
      votes: { filters: ['weight > 0'], sorts: ['-weight', 'weight'] },
    };
    const optional = (values) => fc.constantFrom(undefined, ...values);
    for (const [name, { filters, sorts }] of Object.entries(cases)) {
      const queries = fc.record(
        { filter: optional(filters), sort: optional(sorts), limit: optional([1, 2, 3, 21]) },
        { noNullPrototype: true },
      );
      const { records: whole } = await posts.read({ include: name });
      for (const query of fc.sample(queries, { seed: 1, numRuns: 12 })) {
        const { records: all } = await app
          .as({ id: 'ann' })
          .resource(name.slice(0, -1))
          .read({ filter: query.filter, sort: query.sort });
        const expected = whole.map((post) => {
          const own = new Set(post[name].map((record) => JSON.stringify(record)));
          return all.filter((record) => own.has(JSON.stringify(record))).slice(0, query.limit);
        });
        const { records } = await posts.read({ include: { [name]: query } });
        assert.deepEqual(
          records.map((post) => post[name]),
          expected,
          `${name} ${JSON.stringify(query)}`,
        );
      }
    }
  });

  it('counts the limit of a relationship after the policies, and only includes it', async () => {
    assert.deepEqual(await included('best'), [[4, 2], [6, 7], []]);
    assert.deepEqual(await included('best', { limit: 1 }), [[4], [6], []]);
    await refused(included('best', { sort: 'id' }), 'invalid_query');
    await refused(posts.read({ filter: 'exists(best)' }), 'invalid_query');
    await refusedWith(client.get('/api/posts/1/best'), 404, 'not_found');
  });

  it('reads outer in the filters of relationships and aggregates', async () => {
    assert.deepEqual(await included('own_comments'), [[1, 5], [7], []]);
    assert.deepEqual(await included('own_comments', { limit: 1 }), [[1], [7], []]);
    assert.deepEqual(await included('big_tags'), [[2, 3], [3], []]);
    assert.deepEqual(await included('tags_over_bar'), [[3], [1, 3], []]);
    assert.deepEqual(idsOf((await posts.read({ filter: 'last_own.score == 3' })).records), [1]);
    const { records } = await posts.read({
      select: ['over_bar', 'own_count', 'middle', 'voices'],
      sort: '-middle',
    });
    assert.deepEqual(records, [
      { id: 4, over_bar: 0, own_count: 0, middle: null, voices: 0 },
      { id: 1, over_bar: 2, own_count: 2, middle: 3, voices: 3 },
      { id: 2, over_bar: 2, own_count: 1, middle: 2.5, voices: 2 },
    ]);
  });

  it('takes the same over JSON:API and GraphQL, and through a prepare hook', async () => {
    const { data } = await answered(
      client.get(
        '/api/posts/1?include=comments&include_filter[comments]=score>1&include_sort[comments]=score&include_limit[comments]=1',
      ),
    );
    assert.deepEqual(idsOf(data.relationships.comments.data), ['5']);
    const query =
      'query ($n: Int) { post(id: 1, params: { least: 1 }) { comments(filter: "score > param.least", sort: "score", limit: $n) { id } } }';
    assert.deepEqual((await graphql(query, { n: 1 })).data, { post: { comments: [{ id: 5 }] } });
    assert.match(
      (await graphql('{ post(id: 1) { a: comments(limit: 1) { id } b: comments { id } } }'))
        .errors[0].message,
      /different arguments/,
    );
    assert.deepEqual(
      await included('comments', { limit: 1 }, { action: 'titled', args: { by: 'ann' } }),
      [[1]],
    );
  });

  it('names the parameter of an include that is wrong', async () => {
    for (const [query, parameter] of [
      ['include_limit[comments]=1', 'include_limit[comments]'],
      ['include=comments&include_limit[comments]=0', 'include_limit[comments]'],
      ['include=comments&include_filter[comments]=scor>1', 'include_filter[comments]'],
      ['include=comments&include_sort[comments]=scor', 'include_sort[comments]'],
      ['include=comments.post&include_limit[comments.post]=1', 'include_limit[comments.post]'],
    ]) {
      assert.equal(
        (await refusedWith(client.get(`/api/posts?${query}`), 400, 'invalid_query')).source
          .parameter,
        parameter,
      );
    }
    await refused(included('comments', { filter: 'score > param.least' }), 'invalid_query');
    await refused(included('comments', { limt: 1 }), 'bad_request');
  });

  it('lets a child follow the policies of its parent with can_read', async () => {
    const seen = async (id, name) => (await app.as({ id }).resource(name).read()).records.length;
    assert.deepEqual([await seen('ann', 'comment'), await seen('bob', 'comment')], [6, 7]);
    assert.deepEqual([await seen('ann', 'vote'), await seen('bob', 'vote')], [4, 6]);
    await refused(seen('banned', 'comment'), 'forbidden');
    const may = (id) =>
      app
        .as({ id })
        .resource('comment')
        .can('create', { input: { id: 99, post_id: 3, author: 'ann' } });
    assert.deepEqual([await may('ann'), await may('bob')], [false, true]);
  });

  it('loads more of records that are in hand, if the caller may read them', async () => {
    const held = [{ id: 2, note: 'mine' }, { id: 1 }];
    const [second, first] = await posts.load(held, {
      load: 'voices',
      include: { comments: { limit: 1 } },
    });
    assert.deepEqual(
      [second.note, second.voices, idsOf(second.comments), first.voices, 'author' in first],
      ['mine', 2, [6], 3, false],
    );
    assert.deepEqual(held[1], { id: 1 });
    assert.deepEqual(await posts.load([], { load: 'voices' }), []);
    await refused(posts.load([{ id: 3 }], { load: 'voices' }), 'not_found');
    await refused(posts.load([{}], { load: 'voices' }), 'bad_request');
  });

  it("takes options last in a domain's functions, and never among further input", async () => {
    const blog = app.as({ id: 'ann' }).domain('blog');
    assert.deepEqual(
      idsOf(
        await blog.posts({ sort: '-id', limit: 2, filter: 'id != param.not', params: { not: 2 } }),
      ),
      [4, 1],
    );
    assert.equal((await blog.post_by_id(1, { load: 'voices' })).voices, 3);
    assert.equal((await blog.titled({ by: 'bob' }, { load: 'voices' }))[0].voices, 2);
    await refused(blog.titled({ by: 'bob', limit: 1 }), 'no_such_input');
  });

  it('manages only the records that a filter with outer picks', async () => {
    await app.system.resource('comment').createMany([
      { id: 9, post_id: 4, author: 'ann' },
      { id: 11, post_id: 4, author: 'cy' },
    ]);
    const post = await posts.update(
      4,
      { own_comments: [{ id: 10, author: 'cy' }] },
      { action: 'pin', include: { comments: { sort: '-id' } } },
    );
    assert.deepEqual(idsOf(post.comments), [10, 9]);
  });

  it('reads outer from an archived parent, whose children can_read hides', async () => {
    await app.system.resource('post').destroy(2);
    assert.equal(
      (await app.system.resource('post').get(2, { action: 'all', load: 'own_count' })).own_count,
      1,
    );
    await refused(app.as({ id: 'ann' }).resource('comment').get(6), 'not_found');
  });
});

describe('related records in a manifest', () => {
  const node = (relationships, more = '') => `
kind: resource
name: node
relationships: { parent: { belongs_to: node }${relationships} }
actions: [read]
${more}`;
  const TOP = ', top: { has_many: node, sort: id, limit: 3 }';
  const runtime =
    '---\n{ kind: resource, name: safe, actions: [read], policies: [{ access_type: runtime, authorize_if: id != null }] }';

  for (const [what, text, at, message] of [
    ['a limit with no sort', node(', top: { has_many: node, limit: 3 }'), '3', /needs a "sort"/],
    [
      'an aggregate over a limit',
      node(TOP, 'aggregates: { n: { count: top } }'),
      'top',
      /can only be included/,
    ],
    [
      'a path through a limit',
      node(`${TOP}, far: { via: top.parent }`),
      'top.parent',
      /can only be included/,
    ],
    [
      'a circle of can_read',
      node('', 'policies: [{ authorize_if: can_read(parent) }]'),
      'can_read(parent)',
      /circle: node -> node/,
    ],
    [
      'can_read of a runtime policy',
      node(
        ', safe: { belongs_to: safe }',
        `policies: [{ authorize_if: can_read(safe) }]\n${runtime}`,
      ),
      'can_read(safe)',
      /runtime policy/,
    ],
    [
      'can_read outside a policy',
      node('', 'calculations: { ok: can_read(parent) }'),
      'can_read(parent)',
      /only in a policy/,
    ],
  ]) {
    it(`refuses ${what}`, () => assertMistake(text, at, message));
  }
});
