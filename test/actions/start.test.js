import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { column } from '../support/outcomes.js';

const MANIFESTS = `
kind: resource
name: member
attributes:
  id: { type: integer, primary_key: true, generated: true }
  name: { type: string, unique: true }
  welcomed: { type: boolean, default: false }
actions:
  read:
  update:
  create:
    changes:
      - { start: welcome, input: { member: =id } }
  greet:
    type: generic
    arguments: { member: { type: integer, required: true } }
    reactor: welcome
    returns: string
policies: open
---
kind: reactor
name: welcome
inputs:
  member: { type: integer, required: true }
steps:
  mark: { action: member.update, id: =input.member, input: { welcomed: true } }
return: =result.mark.name
`;

describeOnEachDatabase('a reactor from an action', (database) => {
  let app, members;

  before(async () => {
    app = await openApp(database, MANIFESTS);
    members = app.as({ id: 'a' }).resource('member');
  });

  it('starts, with the generated key, only if the write commits', async () => {
    const started = [];
    app.on('run:start', (event) => started.push(event));
    await members.validate({ name: 'dry' });
    await refused(members.createMany([{ name: 'twin' }, { name: 'twin' }]), 'not_unique');
    const undone = app.system.transaction(async (session) => {
      await session.resource('member').create({ name: 'undone' });
      throw new Error('Undo.');
    });
    await assert.rejects(undone, /Undo/);
    const { id } = await members.create({ name: 'kept' });
    await eventually(async () => (await members.get(id)).welcomed);
    assert.deepEqual([started.length, await column(members, 'name')], [1, ['kept']]);
  });

  it('is the body of a generic action, and gives its result or its errors', async () => {
    const { id } = await members.create({ name: 'Ann' });
    assert.equal(await members.call('greet', { member: id }), 'Ann');
    await refused(members.call('greet', { member: 9999 }), 'not_found');
  });
});
