import { FIXED_IDS, FREE_IDS, isLive, MEMOS } from './worlds.js';

const ATOMIC = { 'content-type': 'application/vnd.api+json; ext="https://jsonapi.org/ext/atomic"' };

/** Random parts of the input of one request. They lean to what the actor could well be allowed. */
function inputsFor({ dice, newId, state, actor }) {
  const sometimes = (share, make) => (dice.chance(share) ? make() : {});
  const rowsOf = (name) => [...state[name].values()].filter(({ id }) => !FREE_IDS.includes(id));
  const isNear = (row) =>
    isLive(row) &&
    [row.owner_id, row.assignee_id, state.project.get(row.project_id)?.owner_id].includes(actor.id);
  const idOf = (name) => {
    const near = rowsOf(name).filter(isNear);
    if (near.length > 0 && dice.chance(0.6)) return dice.pick(near).id;
    return dice.pick(dice.pick([FIXED_IDS, FREE_IDS]));
  };
  const edits = () => ({
    ...sometimes(0.6, () => ({ title: dice.chance(0.08) ? 'much too long' : `t${newId()}` })),
    ...sometimes(0.4, () => ({ rank: dice.chance(0.05) ? 4 : dice.between(1, 3) })),
    ...sometimes(0.2, () => ({ memo: dice.pick(MEMOS) })),
  });
  const person = () => (dice.chance(0.75) ? actor.id : 2);
  const newTask = () => ({ id: newId(), assignee_id: person(), ...edits() });
  return {
    idOf,
    edits,
    newTask,
    idsOf: (name) => [...new Set(dice.several(1, 2, () => idOf(name)))],
    newRecord: (name) =>
      name === 'task'
        ? { ...newTask(), project_id: idOf('project') }
        : { id: newId(), owner_id: person(), ...edits() },
    /** A task, with the project that it is in or else any other. */
    taskInProject() {
      const isFiled = ({ project_id }) => isLive(state.project.get(project_id));
      const filed = rowsOf('task').filter((task) => isNear(task) && isFiled(task));
      const id = filed.length > 0 && dice.chance(0.6) ? dice.pick(filed).id : idOf('task');
      const stored = rowsOf('task').find((task) => task.id === id);
      return [id, stored?.project_id ?? idOf('project')];
    },
    /** A free id would collide with a hidden key, which a caller is allowed to learn. */
    lines(projectId) {
      const amount = () => dice.between(1, 4);
      const own = rowsOf('line').filter(({ project_id }) => project_id === projectId);
      return [
        ...own.filter(() => dice.chance(0.7)).map(({ id }) => ({ id, amount: amount() })),
        ...dice.several(1, 2, () => ({ id: newId(), amount: amount() })),
      ];
    },
  };
}

const create = (name, input) => ({
  root: { name, id: input.id },
  http: ['POST', `/api/${name}s`, input],
});
const update = (name, id, input) => ({
  root: { name, id },
  http: ['PATCH', `/api/${name}s/${id}`, input],
});
const upsert = (name, input) => ({ root: { name }, http: ['POST', `/api/${name}s/-/save`, input] });
const run = (root, reactor, input) => ({
  root,
  isRun: true,
  http: ['POST', `/api/-/reactors/${reactor}`, input],
});
const dryRun = ({ http: [method, path, body], ...request }) => ({
  ...request,
  keepsNothing: true,
  http: [method, `${path}?dry_run=true`, body],
});

const GUARDED = ['project', 'task'];

const WRITES = {
  create({ dice, newRecord }) {
    const name = dice.pick(GUARDED);
    return create(name, newRecord(name));
  },
  update({ dice, idOf, edits }) {
    const name = dice.pick([...GUARDED, 'task', 'line']);
    return update(name, idOf(name), name === 'line' ? { amount: dice.between(1, 2) } : edits());
  },
  'own children'({ dice, idOf, edits, lines, newRecord }) {
    if (dice.chance(0.3)) return create('project', { ...newRecord('project'), lines: lines() });
    const id = idOf('project');
    return update('project', id, { lines: lines(id), ...edits() });
  },
  'relate children'({ dice, idOf, idsOf, edits, newTask }) {
    const input = dice.either(
      () => ({ tasks: idsOf('task') }),
      () => ({ tasks: [{ id: idOf('task'), ...edits() }] }),
      () => ({ new_tasks: [newTask()] }),
    );
    return update('project', idOf('project'), input);
  },
  'change members'({ dice, taskInProject, edits }) {
    const [id, projectId] = taskInProject();
    const input = dice.chance(0.2) ? { dropped_tasks: [id] } : { tasks: [{ id, ...edits() }] };
    return update('project', projectId, input);
  },
  'change the parent'({ dice, actor, newId, idOf, taskInProject, edits, lines, newTask }) {
    const [id, stored] = taskInProject();
    const parent = dice.chance(0.8) ? stored : idOf('project');
    const changes = dice.pick([{ owner_id: actor.id }, edits(), { lines: lines(parent) }]);
    const project = { id: parent, ...changes };
    if (dice.chance(0.25)) return create('task', { ...newTask(), project });
    const link = dice.chance(0.8) ? { project } : { project_id: idOf('project') };
    const http = ['POST', `/api/tasks/${id}/-/refile`, { title: `t${newId()}`, ...link }];
    return { root: { name: 'task', id }, http };
  },
  comment: ({ idOf, newId }) =>
    update('task', idOf('task'), { comments: [{ id: newId(), body: 'text' }] }),
  upsert({ dice, newId, newRecord }) {
    const name = dice.pick(GUARDED);
    const code = `code${dice.chance(0.7) ? dice.pick(FIXED_IDS) : newId()}`;
    return upsert(name, { ...newRecord(name), code });
  },
};

const REQUESTS = {
  ...WRITES,
  'dry run': (parts) => dryRun(parts.dice.pick(Object.values(WRITES))(parts)),
  // It is only tried, since one world would store what the other refuses.
  'upsert on a hidden code'({ dice, newRecord }) {
    const name = dice.pick(GUARDED);
    const input = { ...newRecord(name), code: `code${dice.pick(FREE_IDS)}` };
    return { ...dryRun(upsert(name, input)), mayBeTaken: true };
  },
  destroy({ dice, idOf }) {
    const name = dice.pick([...GUARDED, 'task', 'line']);
    const id = idOf(name);
    return { root: { name, id }, http: ['DELETE', `/api/${name}s/${id}`] };
  },
  linkage({ dice, idOf }) {
    const [id, data] = [idOf('project'), [{ type: 'tasks', id: String(idOf('task')) }]];
    const path = `/api/projects/${id}/relationships/tasks`;
    return { root: { name: 'project', id }, http: [dice.pick(['POST', 'DELETE']), path, { data }] };
  },
  operations({ idsOf, edits }) {
    const operations = idsOf('task').map((id) => ({
      op: 'update',
      data: { type: 'tasks', id: String(id), attributes: edits() },
    }));
    const body = { 'atomic:operations': operations };
    return { root: { name: 'task' }, http: ['POST', '/api/-/operations', body, ATOMIC] };
  },
  mutation({ dice, idOf }) {
    const id = idOf('task');
    const field = `update_task(id: ${id}, input: { rank: ${dice.between(1, 3)} })`;
    const query = `mutation { ${field} { id memo project { id } } }`;
    return { root: { name: 'task', id }, http: ['POST', '/graphql', { query }] };
  },
  bulk({ dice, idsOf, edits }) {
    const [name, input] = [dice.pick(GUARDED), edits()];
    const filter = dice.pick([`id in [${idsOf(name)}]`, 'id > 12 and id < 99', "memo == 'x'"]);
    const call = (session) => session.resource(name).updateMany({ filter }, input);
    return { root: { name }, call };
  },
  run({ dice, newId, idOf, idsOf, newRecord }) {
    const [id, project] = [idOf('task'), idOf('project')];
    const title = dice.pick(['run', 'much too long']);
    const code = `code${dice.pick([newId(), dice.pick(FIXED_IDS)])}`;
    return dice.pick([
      run({ name: 'task', id }, 'edit', { id, title, rank: 2 }),
      run({ name: 'project', id: project }, 'gather', { id: project, tasks: idsOf('task') }),
      run({ name: 'task' }, 'sweep', { ids: [id, ...dice.some(1, 3, FREE_IDS)] }),
      run({ name: 'task' }, 'intake', { rows: [{ ...newRecord('task'), code }] }),
    ]);
  },
  'list runs': () => ({ keepsNothing: true, http: ['GET', '/api/-/runs'] }),
};

export const KINDS = Object.keys(REQUESTS);

/**
 * A random request of that kind, for the `actor` and the stored `state` of the situation. It has
 * the `root` record that it names, and what to send: `http`, or a `call` of the actor's session.
 */
export function randomRequest(kind, situation) {
  return REQUESTS[kind]({ ...situation, ...inputsFor(situation) });
}
