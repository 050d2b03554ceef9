import assert from 'node:assert/strict';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { openInside } from '../support/inside.js';
import { times } from '../support/outcomes.js';
import { analyze, plansOf } from '../support/query-plans.js';

const CHILDREN = 30_000;
const MANIFESTS = `
kind: app
name: items
actor: { id: integer }
limits: { query_timeout: 3s }
---
kind: resource
name: org
attributes:
  id: { type: integer, primary_key: true }
relationships:
  items: { has_many: item }
  members: { has_many: member }
  latest: { has_one: item, sort: -id }
aggregates:
  item_count: { count: items }
actions: [read, create]
policies: open
---
kind: resource
name: member
attributes:
  user_id: { type: integer, required: true, index: true }
relationships:
  org: { belongs_to: org, required: true }
actions: [read, create]
policies: open
---
kind: resource
name: item
attributes:
  id: { type: integer, primary_key: true }
relationships:
  org: { belongs_to: org, required: true }
actions: [read, create]
policies:
  - authorize_if: exists(org.members, user_id == actor.id)
`;

// A statement that does the parent's work once for each child runs into the query timeout.
describeOnEachDatabase('reads around a parent with very many children', (database) => {
  let app, db;

  before(async function () {
    this.timeout(120_000);
    const inside = await openInside(database, tempFolder({ 'app.yaml': MANIFESTS }));
    ({ app, db } = inside);
    const fill = (name, count, make) => app.system.resource(name).createMany(times(count, make));
    await fill('org', 200, (index) => ({ id: index + 1 }));
    await fill('member', 200, (index) => ({ org_id: index + 1, user_id: index + 1 }));
    await fill('item', CHILDREN + 199, (index) => ({
      id: index + 1,
      org_id: Math.max(1, index + 2 - CHILDREN),
    }));
    await analyze(database, inside.url);
  });

  it('pick its latest child once', async () => {
    const { latest } = await app.system.resource('org').get(1, { include: 'latest' });
    assert.equal(latest.id, CHILDREN);
  });

  it('compute its aggregate once for a filter on the children', async () => {
    const options = { filter: 'org.item_count < 500', limit: 2 };
    const { records } = await app.system.resource('item').read(options);
    assert.deepEqual(
      records.map(({ id }) => id),
      [CHILDREN + 1, CHILDREN + 2],
    );
  });

  // MySQL depends on the order of the joins for this, which a policy must leave it free to choose.
  if (database.name === 'mariadb') {
    it('compute its aggregate once under a policy too', async () => {
      const items = app.as({ id: 1 }).resource('item');
      assert.deepEqual((await items.read({ filter: 'org.item_count < 500' })).records, []);
    });
  }

  // The other databases choose the order by their statistics.
  if (database.name === 'sqlite') {
    it("start from the caller's memberships", async () => {
      const read = () => app.as({ id: 200 }).resource('item').read({ limit: 50 });
      const [{ seeks }] = await plansOf(database, db, read);
      assert.ok(seeks.includes('user_id') && seeks.includes('org_id'), String(seeks));
    });
  }
});
