import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { column, faultsOf, times } from '../support/outcomes.js';

const MANIFESTS = `
kind: fragment
name: named
attributes:
  id: { type: integer, primary_key: true, generated: true }
  name: { type: string, required: true }
---
kind: resource
name: list
use: named
attributes:
  version: { type: integer, required: true, default: 1, writable: false }
relationships:
  tasks: { has_many: task }
  done: { has_many: task, filter: finished }
  cover: { has_one: cover }
  labels: { many_to_many: label, through: list_label, sort: name }
  folder: { belongs_to: folder }
aggregates:
  task_count: { count: tasks }
actions:
  read:
  create:
    changes:
      - { manage: tasks, mode: create }
      - { manage: cover, mode: create }
      - { manage: labels, mode: append, identity: name, on_no_match: create }
      - { manage: folder, mode: append, on_no_match: create }
  update:
    changes:
      - { manage: tasks, mode: own }
      - { manage: cover, mode: own }
      - { manage: labels, mode: own }
      - { manage: folder, mode: own }
  append: { type: update, changes: [{ manage: tasks, mode: append }, { manage: labels, mode: append }] }
  remove: { type: update, changes: [{ manage: tasks, mode: remove }, { manage: labels, mode: remove }] }
  replace:
    type: update
    changes:
      - { manage: tasks, mode: replace }
      - { manage: labels, mode: replace }
      - { manage: folder, mode: replace }
  strict:
    type: update
    changes:
      - { manage: tasks, mode: append, on_match: error, on_no_match: ignore }
      - { manage: labels, mode: append, on_missing: error }
  shuffle:
    type: update
    changes:
      - { manage: labels, argument: add, mode: append }
      - { manage: labels, argument: drop, mode: remove }
  sweep: { type: update, changes: [{ manage: done, mode: own, value: [] }] }
  small:
    type: update
    optimistic_lock: version
    changes: [{ manage: tasks, mode: own }]
    validations: [{ check: task_count <= 2, field: tasks, message: are too many }]
  destroy:
    changes:
      - { manage: tasks, mode: own, value: [] }
policies: open
---
kind: resource
name: task
use: named
attributes:
  finished: { type: boolean, default: false }
  secret: { type: boolean, default: false }
  code: { type: string, unique: true }
relationships:
  list: { belongs_to: list }
  parent: { belongs_to: task }
  subtasks: { has_many: task, inverse: parent }
actions:
  read:
  create: { changes: [{ manage: subtasks, mode: create }] }
  update:
  destroy:
policies:
  - when: action_type('read')
    authorize_if: not secret
  - when: action_type('create', 'update', 'destroy')
    authorize_if: name != 'locked'
---
kind: resource
name: cover
use: named
relationships:
  list: { belongs_to: list, unique: true, required: true, on_delete: cascade }
actions: [read, create, update, destroy]
policies:
  - authorize_if: accessing_from('list.cover')
---
kind: resource
name: folder
use: named
actions: [read, create, update, destroy]
policies: open
---
kind: resource
name: label
attributes:
  id: { type: integer, primary_key: true, generated: true }
  name: { type: string, required: true, unique: true, casing: lower }
actions: [read, create, update]
policies: open
---
kind: resource
name: list_label
relationships:
  list: { belongs_to: list, primary_key: true, on_delete: cascade }
  label: { belongs_to: label, primary_key: true }
actions: [read, create, destroy]
policies:
  - authorize_if: accessing_from('list.labels')
`;

const named = (...names) => names.map((name) => ({ name }));
const namesOf = (records) => records.map(({ name }) => name);

describeOnEachDatabase('a nested write', (database) => {
  let app, lists, tasks, labels, folders;
  const include = ['tasks', 'labels', 'cover', 'folder'];
  const create = (input) => lists.create({ name: 'list', ...input }, { include });
  const run = (action, { id }, input) => lists.update(id, input, { action, include });
  const count = async (name) => (await app.system.resource(name).read({ count: true })).total;
  const counts = () => Promise.all(['list', 'task', 'label', 'folder', 'cover'].map(count));

  before(async () => {
    app = await openApp(database, MANIFESTS);
    const names = ['list', 'task', 'label', 'folder'];
    [lists, tasks, labels, folders] = names.map((name) => app.as({ id: 'a' }).resource(name));
  });

  it('creates through every kind of relationship, to any depth', async () => {
    await labels.create({ name: 'old' });
    const input = {
      name: 'list',
      tasks: [{ name: 'a', subtasks: [{ name: 'b', subtasks: { name: 'c' } }] }, { name: 'd' }],
      cover: { name: 'blue' },
      labels: ['OLD', { name: 'new' }, 'old'],
      folder: { name: 'home' },
    };
    const list = await lists.create(input, { include: [...include, 'tasks.subtasks.subtasks'] });
    assert.deepEqual(namesOf(list.tasks), ['a', 'd']);
    assert.equal(list.tasks[0].subtasks[0].subtasks[0].name, 'c');
    assert.deepEqual(namesOf([list.cover, list.folder, ...list.labels]), [
      'blue',
      'home',
      'new',
      'old',
    ]);
  });

  it('stores nothing if the last child is invalid, and points at it', async () => {
    const before = await counts();
    const deep = { name: 'a', subtasks: [{ name: 'b' }, { name: 'c', finished: 'maybe' }] };
    const input = {
      folder: { name: 'f' },
      labels: ['unseen'],
      cover: {},
      tasks: [{ name: 'z' }, deep],
    };
    const error = await refused(create(input), 'invalid');
    assert.deepEqual(faultsOf(error), [
      'tasks/1/subtasks/1/finished invalid',
      'cover/name required',
    ]);
    assert.deepEqual(await counts(), before);
  });

  it('points at the child that the database or a policy refuses', async () => {
    const twins = [...named('a', 'b'), { name: 'c', code: 'x' }, { name: 'd', code: 'x' }];
    const taken = await refused(create({ tasks: twins }), 'not_unique');
    assert.deepEqual(faultsOf(taken), ['tasks/3/code not_unique']);
    const locked = await refused(create({ tasks: named('a', 'locked') }), 'forbidden');
    assert.deepEqual(faultsOf(locked), ['tasks/1 forbidden']);
    assert.deepEqual(faultsOf(await refused(create({ folder: {} }), 'required')), [
      'folder/name required',
    ]);
  });

  it('refuses the linking attribute, and input of the wrong shape', async () => {
    const linked = await refused(create({ tasks: [{ name: 'a', list_id: 1 }] }), 'no_such_input');
    assert.deepEqual(faultsOf(linked), ['tasks/0/list_id no_such_input']);
    const list = await create({ tasks: named('a') });
    await refused(
      run('update', list, { tasks: [{ id: list.tasks[0].id, list_id: 1 }] }),
      'no_such_input',
    );
    await refused(run('append', list, { tasks: [{ id: 1, name: 'x' }] }), 'no_such_input');
    for (const input of [
      { tasks: null },
      { tasks: [null] },
      { tasks: [[1]] },
      { cover: named('a', 'b') },
    ]) {
      await refused(run('update', list, input), 'invalid');
    }
  });

  it('leaves 150 children alone if it does not mention them', async () => {
    const list = await create({ tasks: times(150, (index) => ({ name: `t${index}` })) });
    assert.deepEqual((await run('update', list, { name: 'renamed' })).tasks, list.tasks);
    assert.deepEqual(
      namesOf(list.tasks),
      times(150, (index) => `t${index}`),
    );
  });

  it('appends, removes and replaces children', async () => {
    const list = await create({ tasks: named('a') });
    const [b, c] = [await tasks.create({ name: 'b' }), await tasks.create({ name: 'c' })];
    const after = async (action, ids) => namesOf((await run(action, list, { tasks: ids })).tasks);
    assert.deepEqual(await after('append', [b.id, String(b.id), list.tasks[0].id]), ['a', 'b']);
    assert.deepEqual(await after('replace', [{ id: c.id }, b.id]), ['b', 'c']);
    assert.deepEqual(await after('remove', c.id), ['b']);
    assert.equal((await tasks.get(list.tasks[0].id)).list_id, null);
    const error = await refused(after('append', [c.id, 99999, 'x']), 'invalid');
    assert.deepEqual(faultsOf(error), ['tasks/1 invalid', 'tasks/2 invalid']);
    await refused(after('remove', [c.id]), 'invalid');
  });

  it('appends, removes and replaces in a many-to-many', async () => {
    const list = await create({ labels: ['m1'] });
    const [m2, m3] = [await labels.create({ name: 'm2' }), await labels.create({ name: 'm3' })];
    const after = async (action, input) => namesOf((await run(action, list, input)).labels);
    assert.deepEqual(await after('append', { labels: [m2.id, m2.id] }), ['m1', 'm2']);
    assert.deepEqual(await after('replace', { labels: [m3.id, m2.id] }), ['m2', 'm3']);
    assert.deepEqual(await after('remove', { labels: [m3.id] }), ['m2']);
    assert.deepEqual(await after('shuffle', { add: [m3.id], drop: [m2.id, m3.id] }), []);
  });

  it('owns children: updates the named, creates the new and destroys the rest', async () => {
    const list = await create({ tasks: [{ name: 'a' }, { name: 'b', code: 'moves' }] });
    const [a, b] = list.tasks;
    const input = {
      tasks: [
        { id: a.id, name: 'a2' },
        { name: 'c', code: 'moves' },
      ],
    };
    assert.deepEqual(namesOf((await run('update', list, input)).tasks), ['a2', 'c']);
    await refused(tasks.get(b.id), 'not_found');
    const stranger = await tasks.create({ name: 'stranger' });
    await refused(run('update', list, { tasks: [{ id: stranger.id, name: 'mine' }] }), 'invalid');
  });

  it('owns only the join records of a many-to-many', async () => {
    const list = await create({ labels: ['o1', 'o2'] });
    const input = { labels: [{ id: list.labels[0].id, name: 'o3' }, { name: 'o4' }] };
    assert.deepEqual(namesOf((await run('update', list, input)).labels), ['o3', 'o4']);
    assert.equal((await labels.get({ name: 'o2' })).name, 'o2');
  });

  it('owns a has_one and a belongs_to', async () => {
    const list = await create({ cover: { name: 'c1' }, folder: { name: 'f1' } });
    const edit = {
      cover: { id: list.cover.id, name: 'c2' },
      folder: { id: list.folder.id, name: 'f2' },
    };
    const edited = await run('update', list, edit);
    assert.deepEqual([edited.cover.name, edited.folder], ['c2', edit.folder]);
    const swapped = await run('update', list, { cover: { name: 'c3' }, folder: { name: 'f3' } });
    assert.deepEqual(namesOf([swapped.cover, swapped.folder]), ['c3', 'f3']);
    await refused(folders.get(list.folder.id), 'not_found');
    const bare = await run('update', list, { cover: null, folder: null });
    assert.deepEqual([bare.cover, bare.folder], [null, null]);
  });

  it('replaces a belongs_to without touching either parent', async () => {
    const [list, other] = [
      await create({ folder: { name: 'f' } }),
      await folders.create({ name: 'g' }),
    ];
    assert.deepEqual((await run('replace', list, { folder: other.id })).folder, other);
    assert.equal((await run('replace', list, { folder: null })).folder_id, null);
    assert.deepEqual(await folders.get(list.folder.id), list.folder);
    assert.deepEqual(faultsOf(await refused(run('replace', list, { folder: 99999 }), 'invalid')), [
      'folder invalid',
    ]);
  });

  it('follows each option that is set alone', async () => {
    const list = await create({ tasks: named('a'), labels: ['s1'] });
    assert.deepEqual(await run('strict', list, { tasks: [99999] }), list);
    const error = await refused(
      run('strict', list, { tasks: [list.tasks[0].id], labels: [] }),
      'invalid',
    );
    assert.deepEqual(faultsOf(error), ['tasks/0 invalid', 'labels invalid']);
  });

  it('neither finds nor drops what the caller cannot read', async () => {
    const list = await create({ tasks: [{ name: 'seen' }, { name: 'unseen', secret: true }] });
    await run('update', list, { tasks: [] });
    const all = app.system.resource('task');
    const filter = `list_id == ${list.id}`;
    assert.deepEqual(await column(all, 'name', { filter }), ['unseen']);
    await refused(run('append', list, { tasks: await column(all, 'id', { filter }) }), 'invalid');
    await refused(lists.destroy(list.id), 'still_referenced');
  });

  it("keeps to the relationship's filter, and runs before a destroy", async () => {
    const list = await create({ tasks: [{ name: 'open' }, { name: 'done', finished: true }] });
    assert.deepEqual(namesOf((await run('sweep', list, {})).tasks), ['open']);
    await lists.destroy(list.id);
    await refused(tasks.get(list.tasks[0].id), 'not_found');
  });

  it('validates what it wrote, and counts as a write of the parent', async () => {
    const list = await create({});
    await refused(run('small', list, { version: 1, tasks: named('a', 'b', 'c') }), 'invalid');
    const grown = await run('small', list, { version: 1, tasks: named('a', 'b') });
    assert.equal(grown.version, 2);
    const ids = grown.tasks.map(({ id }) => id);
    assert.deepEqual(await run('small', list, { version: 2, tasks: ids }), grown);
  });

  if (database.name === 'sqlite') {
    it('is refused if its input contains itself', async () => {
      const task = { name: 'again' };
      task.subtasks = [task];
      await refused(tasks.create(task), 'limit_exceeded');
    });
  }

  it('is checked whole by a dry run', async () => {
    const before = await counts();
    await lists.validate({ name: 'l', tasks: named('a'), labels: ['dry'], folder: { name: 'f' } });
    const error = await refused(lists.validate({ name: 'l', tasks: [{}] }), 'required');
    assert.deepEqual(faultsOf(error), ['tasks/0/name required']);
    assert.deepEqual(await counts(), before);
  });
});
