import { readFileSync } from 'node:fs';
import { diceFor } from '../../support/dice.js';
import { tempFolder } from '../../support/folders.js';
import { serve } from '../../support/http.js';
import { openInside } from '../../support/inside.js';
import { times } from '../../support/outcomes.js';

/*
 * Records with a fixed id are the same in both worlds, but for their hidden fields. Those with a
 * free id are each world's own, if it has them at all, and no caller's write can bring one in sight.
 */
export const FIXED_IDS = times(14, (index) => index + 1);
export const FREE_IDS = times(8, (index) => index + 21);
export const CALLER_IDS = [1, 3];
export const TENANT = 'north';
export const MEMOS = ['x', 'y'];

const APP = readFileSync(new URL('app.yaml', import.meta.url), 'utf8');
const RESOURCES = ['project', 'task', 'line', 'comment'];
const ARCHIVED = { archived_at: '2026-01-01T00:00:00.000Z' };
const FROZEN = { frozen: true };

export const isLive = (row) => row !== undefined && !row.archived_at && !row.frozen;

function guardedRow(dice, unseen, id) {
  const veiled = dice.chance(0.4);
  const memos = [dice.pick(MEMOS), unseen.pick(MEMOS)];
  const hidden = { memo: memos[Number(veiled)], pin: unseen.pick(MEMOS) };
  return { id, org: TENANT, code: `code${id}`, rank: dice.between(1, 3), veiled, ...hidden };
}

function fixedRows(seen, unseen) {
  const state = (share) => (seen.chance(share) ? seen.pick([ARCHIVED, FROZEN]) : {});
  const person = () => seen.pick([...CALLER_IDS, ...CALLER_IDS, 2]);
  return {
    project: FIXED_IDS.map((id) => ({
      ...guardedRow(seen, unseen, id),
      ...{ owner_id: person(), secret: seen.chance(0.3), ...state(0.25) },
    })),
    task: FIXED_IDS.map((id) => ({
      ...guardedRow(seen, unseen, id),
      ...{ assignee_id: person(), project_id: seen.pick([null, ...FIXED_IDS]), ...state(0.05) },
    })),
    line: FIXED_IDS.map((id) => ({ id, org: TENANT, amount: 1, project_id: seen.pick(FIXED_IDS) })),
  };
}

function freeRows(dice) {
  const ids = () => FREE_IDS.filter(() => dice.chance(0.65));
  const project = ids().map((id) => ({
    ...guardedRow(dice, dice, id),
    ...{ owner_id: 2, secret: true },
    ...dice.pick([{}, ARCHIVED, FROZEN, { org: 'south', owner_id: 1, secret: false }]),
  }));
  const inFreeProject = () => {
    const parent = dice.pick(project);
    return parent ? { project_id: parent.id, org: parent.org } : undefined;
  };
  const inFixedProject = () => ({
    ...{ project_id: dice.pick(FIXED_IDS), assignee_id: 1 },
    ...dice.pick([ARCHIVED, FROZEN, { classified: true }]),
  });
  const task = ids().map((id) => ({
    ...guardedRow(dice, dice, id),
    ...((dice.chance(0.6) && inFreeProject()) || inFixedProject()),
  }));
  const line = project.length > 0 ? ids().map((id) => ({ id, amount: 2, ...inFreeProject() })) : [];
  return { project, task, line };
}

async function openWorld(database, manifests, seen, unseen) {
  const [fixed, free] = [fixedRows(seen, unseen), freeRows(unseen)];
  const files = Object.keys(fixed).map((name) => [`${name}.json`, [...fixed[name], ...free[name]]]);
  const folder = tempFolder({ 'app.yaml': APP, 'policies.yaml': manifests });
  const { app, importFrom } = await openInside(database, folder);
  await importFrom(tempFolder(Object.fromEntries(files)));
  // The runs of others, which change nothing.
  for (const tenant of unseen.several(1, 2, () => unseen.pick([TENANT, 'south'])))
    await app.as({ id: tenant === TENANT ? 2 : 1, tenant }).run('sweep', { ids: [] });

  /** Every stored record, by resource and id. */
  async function stored() {
    const tables = RESOURCES.map(async (name) => {
      const action = app.model.resources.get(name).actions.has('everything')
        ? 'everything'
        : 'read';
      const { records } = await app.system.resource(name).read({ action });
      return [name, new Map(records.map((record) => [record.id, record]))];
    });
    return Object.fromEntries(await Promise.all(tables));
  }
  return { app, client: await serve(app), stored };
}

/** Two served apps whose databases differ in what the callers may not see, and in nothing else. */
export async function openWriteWorlds(database, manifests, seed) {
  const worlds = [];
  for (const own of [1, 2])
    worlds.push(await openWorld(database, manifests, diceFor(seed), diceFor(seed * 1000 + own)));
  return worlds;
}
