import assert from 'node:assert/strict';
import { assertMistake, mistakesOf, modelOf } from '../support/loading.js';

const OTHERS = `kind: resource
name: author
attributes: { name: string, bio: text }
actions: [read]
---
kind: resource
name: comment
attributes: { votes: integer }
relationships: { post: { belongs_to: post }, quotes: { belongs_to: post }, writer: { belongs_to: author } }
actions: [read]
---
kind: fragment
name: basics
attributes: { title: string, stock: integer, body: text }
relationships: { author: { belongs_to: author }, comments: { has_many: comment, inverse: post } }
`;

const post = (text) => ({
  'others.yaml': OTHERS,
  'post.yaml': `kind: resource\nname: post\nuse: basics\n${text}`,
});
const action = (type, keys) => `actions: { read: {}, act: { type: ${type}, ${keys} } }`;
const change = (entry) => action('update', `changes: [${entry}]`);

/** Each row is what is added to the manifest, the text that the carets mark, and the words. */
function pointsAt(title, rows, files = post) {
  describe(title, () => {
    for (const [text, marked, words] of rows) {
      it(text.replaceAll('\n', ' '), () => assertMistake(files(text), marked, words));
    }
  });
}

describe('mistakes in manifests', () => {
  pointsAt(
    'kinds and names',
    [
      ['kind: resouce\nname: a', 'resouce', /no kind.*"resource"/],
      ['knd: resource\nname: a', 'knd', /did you mean "kind"/],
      ['kind: resource', 'kind: resource', /needs "name"/],
      ['just text', 'just text', /a map with a kind/],
      ['kind: resource\nname: my-post', 'my-post', /letters, digits and _/],
      [
        'kind: domain\nname: a\n---\nkind: domain\nname: A',
        'A',
        /already a domain "a".*app\.yaml:2/,
      ],
      ['kind: app\nname: a\n---\nkind: app\nname: b', 'b', /already an app/],
    ],
    (text) => text,
  );

  pointsAt('what is written as in other tools', [
    [change('{ set: { stock: stock + 1 } }'), 'stock + 1', /an integer.*as in =stock \+ 1/],
    ['attributes: { day: { type: date, default: today() } }', 'today()', /as in =today\(\)/],
    [change('{ set: { stock: many } }'), 'many', /an integer \| undefined/],
    [change('{ check: comments.count < 3 }'), 'count', /use count\(comments\)/],
    ['policies: [{ authorize_if: author_id == user.id }]', 'user', /expected one of: actor/],
    ['policies: [{ when: create, authorize_if: true }]', 'create', /action_type\('create'\)/],
  ]);

  it('warns of text in a change or a default that lacks its =', async () => {
    const text = `attributes: { code: { type: string, default: uuid() } }
${change('{ set: { title: actor.id, body: old.title } }, { set: { title: actor.png } }')}`;
    const { warnings } = await modelOf(post(text));
    assert.deepEqual(
      warnings.filter(({ code }) => code === 'missing_sign').map(({ message }) => message),
      ['uuid()', 'actor.id', 'old.title'].map(
        (it) => `this is plain text, so ${it} is not computed`,
      ),
    );
  });

  pointsAt(
    'the app',
    [
      ['limits: { body_bytes: 0 }', '0', /at least 1/],
      ['limits: { query_timeout: 10 }', '10', /a duration such as/],
      ['limits: { query_timeout: 0s }', '0s', /between 1ms/],
      ['http: { cors: "https://a.example/" }', '"https://a.example/"', /an origin/],
      ['auth: { public_key: k, jwks_url: "https://a.example" }', '"https://a.example"', /not both/],
      ["auth:\n  issuer: =env('ASHLAR_TEST_UNSET')", "env('ASHLAR_TEST_UNSET')", /is not set/],
      ['roles_field: rols', 'rols', /no field "rols".*"roles"/],
      ['actor: { roles: integer }', 'roles', /must be text/],
      [
        "actor: { id: string }\n---\nkind: resource\nname: a\npolicies:\n  bypass: has_role('x')",
        "has_role('x')",
        /no field for has_role/,
      ],
      [
        "actor: { roles: { type: enum, values: admin } }\n---\nkind: resource\nname: a\npolicies:\n  bypass: has_role('admn')",
        "has_role('admn')",
        /no role "admn".*"admin"/,
      ],
    ],
    (text) => `kind: app\nname: shop\n${text}`,
  );

  pointsAt('keys and values', [
    ['atributes: {}', 'atributes', /no key "atributes".*"attributes"/],
    ['attributes: { a: strng }', 'strng', /did you mean "string"/],
    ['attributes: { a: { typ: string } }', 'typ', /did you mean "type"/],
    ['attributes: { a: { required: true } }', 'a', /"a" needs "type"/],
    ['attributes: { first name: string }', 'first name', /a key of "attributes" must be a name/],
    ['attributes: { a: { type: integer, max_length: 3 } }', '3', /takes no "max_length"/],
    ['attributes: { a: { type: string, match: "(" } }', '"("', /./],
    ['attributes: { a: { type: enum, values: [x, x] } }', 'values', /has "x" twice/],
    ['attributes: { a: { type: enum, values: [true] } }', 'true', /must be text.*quote it/],
    ['attributes: { a: { type: decimal, default: 1.005 } }', '1.005', /the default must/],
    ['attributes: { a: { type: date, default: =title } }', 'title', /title/],
    ['attributes: { a: { type: text, backfill: =author.nme } }', 'nme', /has no field/],
    ['attributes: { a: { type: text, convert: =titel } }', 'titel', /did you mean "title"/],
    ['attributes: { a: { type: integer, convert: =a * 100 } }', '=a * 100', /reads itself.*old\.a/],
    ['attributes: { a: { type: text, renamed_values: { x: y } } }', 'renamed_values', /an enum/],
    [
      'attributes: { a: { type: enum, values: [low], renamed_values: { urgent: low } } }',
      'urgent',
      /not one of the values.*low: urgent/,
    ],
    [
      'attributes: { a: { type: enum, values: [p, q], renamed_values: { p: z, q: z } } }',
      'z',
      /already renamed to "p"/,
    ],
    ['relationships: { a: { belong_to: author } }', 'belong_to', /did you mean "belongs_to"/],
    ['relationships: { a: { required: true } }', 'a', /needs one of: belongs_to/],
    [
      'relationships: { a: { belongs_to: author, has_many: comment } }',
      'has_many',
      /cannot stand beside/,
    ],
    [
      'relationships: { a: { belongs_to: author, sort: name } }',
      'sort',
      /does not go with "belongs_to"/,
    ],
    ['actions: [read, publish]', 'publish', /"publish" needs "type"/],
    ['actions: { read: { accept: all } }', 'accept', /does not go with type: read/],
    ['policies: opn', 'opn', /must be a map/],
  ]);

  pointsAt('attributes and identities', [
    ['attributes: { title: text }', 'title', /defined twice.*others\.yaml:14/],
    ['calculations: { Title: stock }', 'Title', /already a field "title"/],
    ['attributes: { a: { type: text, column: BODY } }', 'a', /already a column "body"/],
    ['attributes: { type: string }', 'type', /reserves "type".*column: type/],
    [
      'attributes: { id: string, code: { type: string, primary_key: true } }',
      'id',
      /reserves "id"/,
    ],
    ['attributes: { id: integer }', 'id', /primary_key: true/],
    ['attributes: { a: { type: integer, generated: true } }', 'true', /whole primary key/],
    ['attributes: { a: { type: date, generated: true } }', 'true', /only an integer/],
    ['attributes: { a: { type: string, max_length: 300, unique: true } }', 'true', /over 255/],
    ['attributes: { a: { type: string, renamed_from: title } }', 'title', /still exists/],
    ['identities: { a: [title, stok] }', 'stok', /did you mean "stock"/],
    ['identities: { a: { keys: stock, ignore_case: true } }', 'true', /is a string/],
    ['indexes: [[title, body]]', 'body', /cannot be indexed/],
    ['indexes: [[title, -stok]]', '-stok', /did you mean "stock"/],
    ['indexes: [[title, -title]]', '-title', /in this index twice/],
    ['table: Author', 'table', /already a resource with the table/],
    ['plural: authors', 'plural', /already a resource with the plural/],
    ['renamed_from: author', 'author', /still exists/],
    ['domain: blog', 'blog', /no domain "blog"/],
    ['multitenancy: { attribute: org }', 'org', /no attribute "org"/],
    ['multitenancy: { attribute: title, from: org }', 'org', /actor has no field "org"/],
  ]);

  pointsAt('relationships', [
    ['relationships: { a: { belongs_to: auther } }', 'auther', /did you mean "author"/],
    ['relationships: { a: { has_many: comment } }', 'a', /more than one.*post, quotes/],
    [
      'relationships: { a: { has_many: comment, inverse: writer } }',
      'writer',
      /no belongs_to "writer"/,
    ],
    ['relationships: { a: { has_many: author } }', 'a', /author has no belongs_to to post/],
    ['relationships: { a: { has_one: comment, inverse: post } }', 'a', /unique: true.*sort/],
    ['relationships: { a: { many_to_many: author } }', 'a', /needs "through"/],
    [
      'relationships: { a: { many_to_many: author, through: comment } }',
      'a',
      /name one with "from"/,
    ],
    ['relationships: { a: { via: comments.writr } }', 'writr', /did you mean "writer"/],
    ['relationships: { a: { via: b }, b: { via: a } }', 'a', /post\.a → post\.b → post\.a/],
    [
      'relationships: { a: { belongs_to: author, attribute: stock } }',
      'a',
      /stock is integer, but author\.id is uuid/,
    ],
    ['relationships: { a: { belongs_to: author, references: name } }', 'name', /not unique/],
    [
      'relationships: { a: { belongs_to: author, required: true, on_delete: nullify } }',
      'nullify',
      /required/,
    ],
    [
      'relationships: { a: { has_many: comment, inverse: post, sort: -writer.bio } }',
      'bio',
      /cannot be sorted by/,
    ],
    [
      'relationships: { a: { has_many: comment, inverse: post, filter: post.n > 0 } }\naggregates: { n: { count: a } }',
      'a',
      /depends on itself/,
    ],
  ]);

  pointsAt('aggregates and calculations', [
    ['aggregates: { a: { count: comments.votes } }', 'votes', /not a relationship/],
    ['aggregates: { a: { sum: comments } }', 'comments', /not a value/],
    ['aggregates: { a: { sum: author.name } }', 'name', /needs a number/],
    ['aggregates: { a: { max: comments.votes, default: many } }', 'many', /type integer/],
    ['aggregates: { a: { count: comments, filter: vots > 1 } }', 'vots', /did you mean "votes"/],
    ['calculations: { a: b + 1, b: c, c: a }', 'a', /post\.a → post\.b → post\.c → post\.a/],
    [
      'calculations: { a: slugify(title), b: upper(a) }\npolicies: { authorize_if: b != null }',
      'b',
      /in memory/,
    ],
    ['calculations: { a: { run: ./a.ts } }', 'a', /needs the "type"/],
  ]);

  pointsAt('actions', [
    ['actions: { can: { type: read } }', 'can', /cannot be called/],
    ['actions: { create: { type: read } }', 'read', /has the type create/],
    ['actions: [update]', 'update', /no primary read/],
    [
      'actions: { a: { type: read, primary: true }, b: { type: read, primary: true } }',
      'true',
      /a is already the primary/,
    ],
    [
      'actions: { read: { arguments: { q: { type: string, required: true } } } }',
      'q',
      /cannot require an argument/,
    ],
    [action('read', 'filter: title == arg.q'), 'q', /"q"/],
    [action('read', 'sort: comments.votes'), 'comments.votes', /has many records/],
    [action('read', 'include: title'), 'title', /not a relationship/],
    [action('read', 'load: author'), 'author', /under "include"/],
    [action('read', 'page: { default: 9, max: 5 }'), '9', /above "max"/],
    [action('read', 'unscoped: live'), 'live', /no scope "live"/],
    [action('create', 'accept: author'), 'author', /did you mean "author_id"/],
    [action('update', 'accept: id'), 'id', /a key never changes/],
    [action('create', 'arguments: { title: string }'), 'title', /no change sets/],
    [action('create', 'upsert: by_title'), 'by_title', /no identity/],
    [action('create', 'upsert: primary_key'), 'primary_key', /primary update/],
    [action('update', 'optimistic_lock: title'), 'title', /must be an integer/],
    [action('update', 'read: act'), 'act', /no read action "act"/],
    [action('generic', 'returns: string'), 'act', /either "run" or "reactor"/],
    [action('generic', 'reactor: ship'), 'ship', /no reactor "ship"/],
    [change('{ start: ship }'), 'ship', /no reactor "ship"/],
    [change('{ set: { titel: a } }'), 'titel', /did you mean "title"/],
    [change('{ set: { stock: =stock - titl } }'), 'titl', /did you mean "title"/],
    [change('{ set: { stock: 1.5 } }'), '1.5', /stock must be/],
    [change('{ set: { id: =uuid() } }'), 'id', /a key never changes/],
    [change('{ manage: comments, mode: create }'), 'comments', /comment needs a primary create/],
    [change('{ manage: author, identity: by_name }'), 'by_name', /author has no identity/],
    [change('{ present: [title, bdy] }'), 'bdy', /did you mean "body"/],
    [
      change('{ present: title, at_least: 2 }'),
      '{ present: title, at_least: 2 }',
      /can never pass/,
    ],
    [change('{ check: stock > 0, field: stok }'), 'stok', /did you mean "stock"/],
    ['validations: { check: stock > 0, on: publsh }', 'publsh', /no type or action/],
  ]);

  pointsAt('policies', [
    ['policies: { when: true }', 'policies', /has no check/],
    ['policies: { authorize_if: true, forbid_if: false }', 'forbid_if', /under "checks"/],
    ['policies: { group: true, policies: [] }', 'policies', /must not be empty/],
    ['policies: { group: true, policies: { bypass: true } }', 'bypass', /holds no bypass/],
    ['policies: { authorize_if: { run: ./a.ts } }', './a.ts', /access_type: runtime/],
    ["policies:\n  authorize_if: action('raed')\nactions: read", "'raed'", /"read"/],
    [
      "policies:\n  authorize_if: accessing_from('comment.pst')",
      "'comment.pst'",
      /"comment\.post"/,
    ],
    ['field_policies: { fields: titel, authorize_if: true }', 'titel', /did you mean "title"/],
    [
      '---\nkind: policy\nname: p\napplies_to: post\npolicies: { bypass: true }',
      'bypass',
      /holds no bypass/,
    ],
    [
      '---\nkind: policy\nname: p\napplies_to: [post, author]\npolicies: { forbid_if: stock < 1 }',
      'stock',
      /author has no field/,
    ],
  ]);

  pointsAt('interfaces and fragments', [
    ['---\nkind: domain\nname: d\ninterface: { a: author.raed }', 'raed', /did you mean "read"/],
    [
      '---\nkind: domain\nname: d\ninterface: { a: { action: author.read, args: q } }',
      'q',
      /no input "q"/,
    ],
    [
      '---\nkind: domain\nname: d\ninterface: { a: { action: author.read, get_by: nme } }',
      'nme',
      /"name"/,
    ],
    ['---\nkind: resource\nname: page\nuse: basic', 'basic', /did you mean "basics"/],
    ['---\nkind: fragment\nname: loop\nuse: loop', 'loop', /loop → loop/],
    ['---\nkind: fragment\nname: unused\nattributes: { a: strng }', 'strng', /"string"/],
  ]);

  pointsAt('inside expressions, however they are written', [
    ['policies:\n  authorize_if: "title == \\"stok\\" and stok > 1"', 'stok', /"stock"/],
    ["policies:\n  authorize_if: '=title == ''a'' and stok > 1'", 'stok', /"stock"/],
    ['policies:\n  authorize_if: >-\n    stock > 1 and\n    stok > 1', 'stok', /"stock"/],
    ['policies:\n  authorize_if: stock > 1\n    && stock < 9', '&&', /and/],
  ]);

  it('tells a name from the same word earlier in a quoted expression', async () => {
    const [mistake] = await mistakesOf(
      post('policies:\n  authorize_if: "title == \\"stok\\" and stok > 1"'),
    );
    assert.deepEqual([mistake.line, mistake.column], [5, 40]);
  });

  it('reports every mistake of a phase in order, and none that only follows from another', async () => {
    const found = await mistakesOf(
      post(`relationships: { editor: { belongs_to: editr } }
calculations: { by: editor.name, low: stok < 1 }
actions: { read: { sort: by }, create: { accept: [editor_id, titel] } }
policies: [{ authorize_if: low }, { authorize_if: actor.nme == title }]`),
    );
    assert.deepEqual(
      found.map(({ marked }) => marked),
      ['editr', 'stok', 'titel', 'nme'],
    );
  });

  it("reports a fragment's mistake once, however many use it", async () => {
    const users = ['a', 'b'].map((name) => `---\nkind: resource\nname: ${name}\nuse: f\n`);
    await assertMistake(
      `kind: fragment\nname: f\nattributes: { x: strng }\n${users.join('')}`,
      'strng',
      /"string"/,
    );
  });

  it('warns of a resource that nobody may use', async () => {
    const model = await modelOf('kind: resource\nname: post\nactions: read');
    const warning = model.warnings.find(({ code }) => code === 'no_policies');
    assert.deepEqual([warning.severity, warning.line], ['warning', 2]);
  });
});
