import assert from 'node:assert/strict';
import { openApp } from '../../support/apps.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { assertMistake } from '../../support/loading.js';
import { column } from '../../support/outcomes.js';

/** For each type, the value that is listed and one that is not. */
const SAMPLES = {
  string: ['a "b"', 'A "b"'],
  integer: [7, 8],
  bigint: ['9007199254740993', '9007199254740992'],
  float: [0.1, 0.2],
  decimal: ['1.50', '150.00'],
  boolean: [true, false],
  uuid: ['00000000-0000-7000-8000-000000000001', '00000000-0000-7000-8000-000000000002'],
  date: ['2026-03-01', '2026-03-02'],
  time: ['14:30:00', '14:30:01'],
  datetime: ['2026-03-01T08:00:00.120Z', '2026-03-01T08:00:00.000Z'],
};
const eachType = (line) => Object.keys(SAMPLES).map(line).join('\n');

const MANIFESTS = `
kind: app
name: lists
actor: { id: integer }
---
kind: resource
name: team
attributes:
  id: { type: integer, primary_key: true }
relationships:
  members: { has_many: member }
  parent: { belongs_to: team }
aggregates:
${eachType((type) => `  ${type}s: { list: members.a_${type} }`)}
  or_nine: { list: members.a_integer, default: [9] }
calculations:
${eachType((type) => `  inherited_${type}s: parent.${type}s`)}
actions: [read, create]
policies:
  - checks:
      - forbid_if: actor.id in integers
      - authorize_if: true
---
kind: resource
name: member
attributes:
${eachType((type) => `  a_${type}: ${type}`)}
relationships:
  team: { belongs_to: team }
actions: [read, create]
policies:
  - authorize_if: actor.id == 1
`;

describeOnEachDatabase('a list aggregate', (database) => {
  let app, teams;
  const idsWhere = (filter, value, resource = teams) =>
    column(resource, 'id', { filter, params: { value } });

  before(async () => {
    app = await openApp(database, MANIFESTS);
    teams = app.system.resource('team');
    await teams.createMany([{ id: 1 }, { id: 2, parent_id: 1 }]);
    const values = Object.entries(SAMPLES).map(([type, [value]]) => [`a_${type}`, value]);
    await app.system.resource('member').create({ team_id: 1, ...Object.fromEntries(values) });
  });

  it('has its values, of any type, under its own name and that of a calculation', async () => {
    for (const [type, [value, other]] of Object.entries(SAMPLES)) {
      const [own, inherited] = [`${type}s`, `inherited_${type}s`];
      assert.deepEqual(await column(teams, inherited, { load: [inherited] }), [null, [value]]);
      assert.deepEqual(await idsWhere(`param.value in ${own}`, value), [1], type);
      assert.deepEqual(await idsWhere(`param.value not in ${own}`, other), [1, 2], type);
      assert.deepEqual(await idsWhere(`param.value not in ${inherited}`, value), [1], type);
    }
  });

  it('compares numbers by value, and has no null', async () => {
    assert.deepEqual(await idsWhere('1.5 in decimals and 7.0 in integers and 0.1 in floats'), [1]);
    assert.deepEqual(await idsWhere('1.501 in decimals or 7.5 in integers'), []);
    assert.deepEqual(await idsWhere('param.value in integers', null), []);
  });

  it('has its default only over no records', async () => {
    assert.deepEqual(await idsWhere('9 in or_nine'), [2]);
  });

  it("has every record's value in a policy, and only the visible in a caller's filter", async () => {
    const teamsOf = (id) => app.as({ id }).resource('team');
    assert.deepEqual(await column(teamsOf(7), 'id'), [2]);
    assert.deepEqual(await idsWhere('7 in integers', null, teamsOf(1)), [1]);
    assert.deepEqual(await idsWhere('7 in integers', null, teamsOf(2)), []);
  });
});

describe('an aggregate over a computed list', () => {
  for (const list of ['integers', 'inherited_integers']) {
    it(`is refused: ${list}`, () => {
      const over = `aggregates:\n  over: { first: parent.${list} }`;
      return assertMistake(MANIFESTS.replace('aggregates:', over), list, /computed list/);
    });
  }
});
