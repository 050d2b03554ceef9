import { openFolder } from '../../support/apps.js';
import { diceFor } from '../../support/dice.js';
import { tempFolder } from '../../support/folders.js';
import { serve } from '../../support/http.js';
import { ACTOR, IDS, NAMES, SECRETS } from './worlds.js';

const MANIFESTS = `
kind: app
name: leaks
actor: { id: integer, tenant: string, roles: { type: array, items: string } }
---
kind: resource
name: project
history: { policies: open }
multitenancy: { attribute: org, global: true }
attributes:
  id: { type: integer, primary_key: true }
  org: string
  shared: boolean
  frank: boolean
  name: string
  secret: string
  pin: { type: string, private: true }
relationships:
  labels: { many_to_many: label, through: tagging }
actions:
  read:
  create: { accept: [id, shared, frank, name, secret, pin] }
  update:
    accept: [name, secret, pin]
    changes:
      - { manage: labels, argument: add, mode: append }
      - { manage: labels, argument: remove, mode: remove, on_no_match: ignore }
  destroy:
policies: [{ authorize_if: shared }]
field_policies: [{ fields: [secret], authorize_if: frank }]
---
kind: resource
name: label
attributes: { id: { type: integer, primary_key: true }, shared: boolean }
relationships:
  projects: { many_to_many: project, through: tagging }
actions: [read, create]
policies: [{ authorize_if: shared }]
---
kind: resource
name: tagging
attributes: { id: { type: integer, primary_key: true, generated: true } }
expose: false
relationships:
  project: { belongs_to: project, on_delete: cascade }
  label: { belongs_to: label }
actions: [read, create, destroy]
policies: open
`;

const STEPS = 30;
const [SHOWN_LABELS, HIDDEN_LABELS] = [
  [1, 2],
  [3, 4],
];

/** Makes the same visible writes in each world, with writes of the world's own among and inside them. */
async function openWorld(database, { seen, unseen }) {
  const url = await database.create();
  const app = await openFolder(database, tempFolder(MANIFESTS), { database: url });
  const projectsOf = (tenant) => app.asSystem({ tenant }).resource('project');
  const projects = projectsOf(ACTOR.tenant);
  await app.system
    .resource('label')
    .createMany(
      [...SHOWN_LABELS, ...HIDDEN_LABELS].map((id) => ({ id, shared: SHOWN_LABELS.includes(id) })),
    );

  const rows = [];
  for (const id of IDS.slice(0, 8)) {
    // The key may have belonged to a record that was visible, and is destroyed.
    if (unseen.chance(0.3)) {
      await projects.create({ id, shared: true, frank: true, name: unseen.pick(NAMES) });
      await projects.destroy(id);
    }
    const isShown = seen.chance(0.7);
    const tenant = isShown ? ACTOR.tenant : unseen.pick([ACTOR.tenant, 'south']);
    const frank = (isShown ? seen : unseen).chance(0.5);
    const row = { id, frank, shared: isShown || tenant === 'south', pin: unseen.pick(SECRETS) };
    await projectsOf(tenant).create(row);
    rows.push({ ...row, isShown, tenant });
  }

  const linkChange = (dice, labels) => ({ [dice.pick(['add', 'remove'])]: [dice.pick(labels)] });
  const hiddenInput = ({ isShown, frank }) =>
    unseen.either(
      () => ({ pin: unseen.pick(SECRETS) }),
      () => (isShown && frank ? {} : { secret: unseen.pick(SECRETS) }),
      () => (isShown ? {} : { name: unseen.pick(NAMES) }),
      () => linkChange(unseen, HIDDEN_LABELS),
    );
  for (let step = 0; step < STEPS; step++) {
    const row = seen.pick(rows.filter(({ isShown }) => isShown));
    const input = seen.either(
      () => ({ name: seen.pick(NAMES) }),
      () => (row.frank ? { secret: seen.pick(SECRETS) } : {}),
      () => linkChange(seen, SHOWN_LABELS),
    );
    await projects.update(row.id, { ...hiddenInput(row), ...input });
    for (const other of unseen.some(0, 2, rows))
      await projectsOf(other.tenant).update(other.id, hiddenInput(other));
  }
  // The worlds were written at different times, which is no secret.
  await database.query(url, "update project_version set at = '2026-01-01T00:00:00.000'");
  return { app, rows, client: (await serve(app)).as(ACTOR) };
}

/** Two served apps whose histories differ in everything that ACTOR may not see, and nothing else. */
export async function openHistoryWorlds(database, seed) {
  const open = (own) =>
    openWorld(database, { seen: diceFor(seed), unseen: diceFor(seed * 1000 + own) });
  return [await open(1), await open(2)];
}
