import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseAllDocuments } from 'yaml';
import { openInside } from '../../support/inside.js';
import { diceFor } from '../../support/dice.js';
import { tempFolder } from '../../support/folders.js';
import { serve } from '../../support/http.js';
import { SHELF_LAYER } from '../../support/layers.js';
import { times } from '../../support/outcomes.js';

const APP = fileURLToPath(new URL('.', import.meta.url));
export const ACTOR = { id: 1, tenant: 'north', roles: ['clerk', 'payer'] };
export const IDS = times(16, (index) => index + 1);
export const NAMES = ['ann', 'bob', 'cy', 'di'];
export const SECRETS = times(40, (index) => `${'abcd'[index % 4].repeat(1 + (index % 7))}${index}`);
export const AMOUNTS = ['1.00', '2.50', '3.00', '700.25'];
export const DATES = ['2026-01-01', '2026-02-01', '2027-03-01'];

/*
 * Two sets of dice make a world. `seen` rolls what the actor may see, and gives both worlds the same
 * rolls. `unseen` rolls everything else, and is each world's own.
 */

const GUARDED = { hides: ['secret', 'amount', 'due'], isGuarded: true };
const TABLES = {
  person: { ...GUARDED, links: { boss_id: 'person' }, hiddenLink: 'boss_id', hasTenant: true },
  label: { ...GUARDED, links: {} },
  project: { ...GUARDED, links: { lead_id: 'person' }, hiddenLink: 'lead_id', hasTenant: true },
  task: {
    ...GUARDED,
    links: { project_id: 'project', assignee_id: 'person' },
    hiddenLink: 'project_id',
    hasTenant: true,
  },
  tagging: {
    links: { project_id: 'project', label_id: 'label' },
    hiddenLink: 'label_id',
    hasTenant: true,
  },
  contract: { links: { person_id: 'person' }, hides: ['fee'], isNamed: true },
};

/** A record is `shown`, `hidden` but in both worlds (so that one shown may point at it), or `free`. */
const FATES = ['shown', 'shown', 'shown', 'hidden', 'free'];

function plainValues(dice, table, id) {
  const maybe = (choices) => (dice.chance(0.2) ? null : dice.pick(choices));
  const name = maybe(NAMES);
  if (!table.isGuarded) return table.isNamed ? { name, fee: maybe(AMOUNTS) } : {};
  // Secrets are unique, so each id has its own few to choose from.
  const secret = maybe(SECRETS.filter((_, index) => index % IDS.length === id - 1));
  return { name, rank: maybe([1, 2, 3]), secret, amount: maybe(AMOUNTS), due: maybe(DATES) };
}

function linkValues(dice, table, rows, allows) {
  const targetIn = (name) => dice.pick([null, ...rows[name].filter(allows).map(({ id }) => id)]);
  return Object.fromEntries(Object.entries(table.links).map(([key, to]) => [key, targetIn(to)]));
}

function unseenRow(dice, table, rows, { id, fate }) {
  const ways = [
    'policy',
    table.isGuarded && 'archive',
    table.hasTenant && fate === 'free' && 'tenant',
  ];
  const way = dice.pick(ways.filter(Boolean));
  const org = way === 'tenant' ? 'south' : ACTOR.tenant;
  return {
    ...{ id, fate, ...plainValues(dice, table, id) },
    ...linkValues(dice, table, rows, (row) => !table.hasTenant || (row.org ?? org) === org),
    shared: way === 'policy' ? dice.pick([false, null]) : true,
    frank: dice.chance(0.5),
    ...(table.hasTenant && { org }),
    ...(table.isGuarded && {
      owner_id: dice.pick(way === 'tenant' ? [1, 2] : [2, null]),
      pin: dice.pick(SECRETS),
      archived_at: way === 'archive' ? '2026-01-01T00:00:00.000Z' : null,
    }),
  };
}

function shownRow({ seen, unseen }, table, rows, id) {
  const other = unseenRow(unseen, table, rows, { id, fate: 'hidden' });
  const isOwn = table.isGuarded && seen.chance(0.2);
  const row = {
    ...{ ...other, fate: 'shown', ...plainValues(seen, table, id) },
    ...linkValues(seen, table, rows, ({ fate }) => fate !== 'free'),
    ...{ shared: isOwn ? seen.chance(0.5) : true, frank: seen.chance(0.4) },
    ...(table.isGuarded && { owner_id: isOwn ? 1 : seen.pick([2, null]), archived_at: null }),
  };
  const hidden = isOwn || row.frank ? [] : [table.hides ?? [], table.hiddenLink ?? []].flat();
  return { ...row, ...Object.fromEntries(hidden.map((field) => [field, other[field]])) };
}

function rowsOfWorld(dice) {
  const { seen, unseen } = dice;
  const rows = {};
  for (const [name, table] of Object.entries(TABLES)) {
    rows[name] = [];
    for (const id of IDS) {
      const fate = seen.pick(FATES);
      if (fate === 'shown') rows[name].push(shownRow(dice, table, rows, id));
      else if (fate === 'hidden' || unseen.chance(0.6))
        rows[name].push(unseenRow(unseen, table, rows, { id, fate }));
    }
  }
  // A note is seen with its project; an audit never is.
  const child = (roll, id, projects) => ({
    id,
    name: roll.pick(NAMES),
    project_id: roll.pick([{ id: null }, ...projects]).id,
  });
  const [shown, others] = [true, false].map((wanted) =>
    rows.project.filter(({ fate }) => (fate === 'shown') === wanted),
  );
  rows.note = IDS.map((id) => (id % 2 ? child(seen, id, shown) : child(unseen, id, others)));
  rows.audit = unseen.several(1, 12, (index) => child(unseen, index + 1, rows.project));
  return rows;
}

/** The same app with every resource in a data layer, and so without what follows a relationship. */
function layerApp() {
  const read = (name) => readFileSync(join(APP, name), 'utf8');
  const manifests = parseAllDocuments(read('app.yaml')).map((document) => document.toJS());
  for (const manifest of manifests) {
    if (manifest.kind === 'app') manifest.sources = { shelf: { run: './shelf.js' } };
    delete manifest.search;
    if (manifest.kind !== 'resource') continue;
    Object.assign(manifest, { source: 'shelf', aggregates: undefined, calculations: undefined });
    delete manifest.relationships?.peer_tasks;
    for (const policy of manifest.field_policies ?? [])
      policy.fields = policy.fields.filter((name) => name !== 'mean');
  }
  const text = manifests.map((manifest) => JSON.stringify(manifest)).join('\n---\n');
  return tempFolder({ 'app.yaml': text, 'quote.js': read('quote.js'), 'shelf.js': SHELF_LAYER });
}

/** The same app with every resource live. */
function liveApp() {
  const read = (name) => readFileSync(join(APP, name), 'utf8');
  const text = read('app.yaml').replaceAll('kind: resource\n', 'kind: resource\nlive: true\n');
  return tempFolder({ 'app.yaml': text, 'quote.js': read('quote.js') });
}

/** `variant` is `live` for the app with live resources, and else says whether it is in a data layer. */
async function openWorld(database, dice, variant) {
  const folder = variant === 'live' ? liveApp() : variant ? layerApp() : APP;
  const rows = rowsOfWorld(dice);
  // Rows are stored in an order of the world's own, which must not show either.
  const files = Object.entries(rows).map(([name, list]) => {
    const ordered = dice.unseen.chance(0.5) ? list : list.toReversed();
    return [`${name}.json`, ordered.map((row) => ({ ...row, fate: undefined }))];
  });
  const { app, importFrom } = await openInside(database, folder);
  await importFrom(tempFolder(Object.fromEntries(files)));
  return { app, rows, client: (await serve(app)).as(ACTOR) };
}

/** Two served apps whose databases differ in everything that ACTOR may not see, and nothing else. */
export async function openWorlds(database, seed, variant) {
  const worlds = [];
  for (const own of [1, 2]) {
    const dice = { seen: diceFor(seed), unseen: diceFor(seed * 1000 + own) };
    worlds.push(await openWorld(database, dice, variant));
  }
  return worlds;
}
