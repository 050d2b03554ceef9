import assert from 'node:assert/strict';
import { isNonNullType } from 'graphql';
import { modelView } from '#runtime/console/describe/model.js';
import { buildGraphQLApi } from '#runtime/generate/graphql/schema.js';
import { openApiDocument } from '#runtime/generate/openapi/document.js';
import { appSchema } from '#runtime/generate/types/app-schema.js';
import { refused } from '../support/apps.js';
import { tempFolder } from '../support/folders.js';
import { openInside } from '../support/inside.js';

const MANIFESTS = `
kind: resource
name: post
attributes:
  id: { type: integer, primary_key: true, generated: true }
  title: { type: string, required: true }
  slug: { type: string, required: true }
  state: { type: string, required: true, default: draft }
  note: string
  version: { type: integer, required: true, default: 1, writable: false }
relationships:
  blog: { belongs_to: blog, required: true }
actions:
  read:
  create:
  by_rule:
    type: create
    accept: [title, slug, blog_id]
    arguments:
      reason: { type: string, required: true }
      level: { type: integer, required: true, default: 1 }
    changes: [{ set: { slug: =title } }]
  by_code:
    type: create
    accept: [title, slug, blog_id]
    changes: [{ run: ./fill.js }]
  with_blog:
    type: create
    accept: [title, slug]
    changes: [{ manage: blog, on_no_match: create }]
  update:
    accept: [title, state]
    optimistic_lock: version
policies: open
---
kind: resource
name: blog
attributes:
  id: { type: integer, primary_key: true, generated: true }
  name: string
actions: [read, create]
policies: open
`;

/** The inputs of each action. Those that end in ! are required. */
const EXPECTED = {
  create: 'blog_id! note slug! state title!',
  by_rule: 'blog_id! level reason! slug title!',
  by_code: 'blog_id slug title',
  with_blog: 'blog slug! title!',
  update: 'state title version!',
};

const spell = (inputs) =>
  inputs
    .map(([name, required]) => (required ? `${name}!` : name))
    .sort()
    .join(' ');

const spellSchema = ({ properties, required = [] }) =>
  spell(Object.keys(properties).map((name) => [name, required.includes(name)]));

const requiredIn = (spelt) => spelt.match(/\w+(?=!)/g) ?? [];

const DESCRIPTIONS = {
  OpenAPI(model, action) {
    const path = action === 'update' ? '/api/posts/{id}/-/update' : `/api/posts/-/${action}`;
    const { requestBody } = openApiDocument(model).paths[path].post;
    return spellSchema(requestBody.content['application/json'].schema);
  },
  GraphQL(model, action) {
    const { args } = buildGraphQLApi(model).schema.getMutationType().getFields()[`${action}_post`];
    const { type } = args.find(({ name }) => name === 'input');
    const fields = Object.values((type.ofType ?? type).getFields());
    return spell(fields.map((field) => [field.name, isNonNullType(field.type)]));
  },
  'the types'(model, action) {
    const { properties, $defs } = appSchema(model);
    const { input } =
      properties.resources.properties.post.properties.actions.properties[action].properties;
    return spellSchema($defs[input.$ref.split('/').at(-1)]);
  },
  'the console'(model, action) {
    const { actions } = modelView(model).resources.find(({ name }) => name === 'post');
    const { inputs } = actions.find(({ name }) => name === action);
    return spell(inputs.map(({ name, required }) => [name, required]));
  },
};

describe('the inputs of an action', () => {
  let inside;

  before(async () => {
    const fill = `export default (change) => { change.set('slug', 'made'); };`;
    const folder = tempFolder({ 'app.yaml': MANIFESTS, 'fill.js': fill });
    inside = await openInside({ create: () => `sqlite:${tempFolder()}/app.db` }, folder);
    await inside.app.system.resource('blog').create({});
    await inside.app.system.resource('post').create({ title: 'a', slug: 'a', blog_id: 1 });
  });

  for (const [reader, describeInputs] of Object.entries(DESCRIPTIONS)) {
    it(`are the same in ${reader}`, () => {
      const found = Object.keys(EXPECTED).map((name) => [
        name,
        describeInputs(inside.app.model, name),
      ]);
      assert.deepEqual(Object.fromEntries(found), EXPECTED);
    });
  }

  it('are required exactly where a call without them is refused before any change runs', async () => {
    const posts = inside.app.system.resource('post');
    for (const [action, inputs] of Object.entries(EXPECTED)) {
      if (requiredIn(inputs).length === 0) continue;
      const call = action === 'update' ? posts.update(1, {}) : posts.create({}, { action });
      const { errors } = await refused(call, 'required');
      assert.deepEqual(errors.map(({ field }) => field).sort(), requiredIn(inputs), action);
    }
  });

  it('are the columns that an import through the action needs', async () => {
    const importing = (action, text) =>
      inside.importFrom(tempFolder({ 'post.csv': text }), { action });
    const error = await refused(importing('by_rule', 'level\n1\n'), 'required');
    assert.deepEqual(
      error.message.match(/title|slug|blog_id|reason/g).sort(),
      requiredIn(EXPECTED.by_rule),
    );
    await importing('by_code', 'title,blog_id\nimported,1\n');
    const { records } = await inside.app.system.resource('post').read({ filter: "slug == 'made'" });
    assert.deepEqual(
      records.map(({ title }) => title),
      ['imported'],
    );
  });
});
