import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';

const MANIFESTS = `
kind: resource
name: team
attributes: { phone: string, email: string, fax: string }
relationships:
  players: { has_many: player }
actions:
  read:
  create:
    validations:
      - { present: [phone, email, fax], at_least: 1, at_most: 2 }
  sign:
    type: update
    changes:
      - { manage: players, mode: create, identity: name, on_lookup: relate }
policies: open
---
kind: resource
name: player
attributes:
  name: { type: string, unique: true }
  edits: { type: integer, default: 0, writable: false }
changes:
  - { set: { edits: =edits + 1 }, on: update, only_if_changed: true }
relationships:
  team: { belongs_to: team }
actions: [read, create, update]
policies: open
`;

describeOnEachDatabase('the options of rules', (database) => {
  let teams, players;
  before(async () => {
    const { system } = await openApp(database, MANIFESTS);
    [teams, players] = [system.resource('team'), system.resource('player')];
  });

  it('bound how many are present with at_least and at_most', async () => {
    await refused(teams.create({}), 'invalid');
    await refused(teams.create({ phone: '1', email: '2', fax: '3' }), 'invalid');
    await teams.create({ phone: '1' });
    await teams.create({ phone: '1', fax: '3' });
  });

  it('relate what exists and create the rest, with on_lookup over the mode', async () => {
    const team = await teams.create({ phone: '1' });
    await players.create({ name: 'free' });
    await teams.update(
      team.id,
      { players: [{ name: 'free' }, { name: 'new' }] },
      { action: 'sign' },
    );
    const { records } = await players.read({ filter: "name in ['free', 'new']", sort: ['name'] });
    assert.deepEqual(
      records.map(({ name, team_id }) => [name, team_id]),
      [
        ['free', team.id],
        ['new', team.id],
      ],
    );
  });

  it('apply a set with only_if_changed to a write that changes something else', async () => {
    const { id } = await players.create({ name: 'renamed once' });
    assert.equal((await players.update(id, { name: 'renamed once' })).edits, 0);
    assert.equal((await players.update(id, { name: 'renamed' })).edits, 1);
  });
});
