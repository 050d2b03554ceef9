import assert from 'node:assert/strict';
import { AshlarError } from 'ashlar';
import * as random from '../policy/plain-reading/random-app.js';
import { openApp } from '../support/apps.js';
import { diceFor } from '../support/dice.js';
import { diffOf } from './run-diff.js';

const ROLLBACK = new Error('The write is not kept.');

/** Most pairs differ by a small edit, since two unrelated sets of policies nearly always widen something. */
function edited(dice, resource, donor) {
  const edit = (list, others) => {
    const at = dice.between(0, Math.max(list.length - 1, 0));
    const entry = list[at];
    const withChecks = (checks) => list.with(at, { ...entry, checks });
    return dice.either(
      () => list.toSpliced(at, 1),
      () => list.toSpliced(at, dice.between(0, 1), ...others.slice(0, 1)),
      () => list.toReversed(),
      () => (entry?.checks?.length > 1 ? withChecks(entry.checks.slice(1)) : others),
      () => (entry?.checks ? withChecks(entry.checks.toReversed()) : others),
    );
  };
  return dice.chance(0.7)
    ? { ...resource, policies: edit(resource.policies, donor.policies) }
    : { ...resource, fieldPolicies: edit(resource.fieldPolicies, donor.fieldPolicies) };
}

async function openFilled(database, resources) {
  const app = await openApp(database, random.manifestsOf(resources));
  await app.system.transaction(async (system) => {
    for (const { members, ...folder } of random.FOLDERS) {
      await system.resource('folder').create(folder);
      const rows = members.map((user_id) => ({ user_id, folder_id: folder.id }));
      await system.resource('member').createMany(rows);
    }
    for (const { name, rows } of resources) await system.resource(name).createMany(rows);
  });
  return app;
}

/** What the actor really can do, as texts that start with the action: `read 3 level`, `update 2`. */
async function abilities(app, name, actor, writes) {
  const session = app.as(actor);
  const unlessRefused = (error) => {
    if (!(error instanceof AshlarError)) throw error;
  };
  const page = await session.resource(name).read().catch(unlessRefused);
  const reads = (page?.records ?? []).flatMap((record) =>
    Object.keys(record).map((field) => `read ${record.id} ${field}`),
  );
  const done = [];
  for (const [index, [verb, ...given]] of writes.entries()) {
    await session
      .transaction(async (inner) => {
        await inner.resource(name)[verb](...given);
        throw ROLLBACK;
      })
      .catch((error) =>
        error === ROLLBACK ? done.push(`${verb} ${index}`) : unlessRefused(error),
      );
  }
  return new Set([...reads, ...done]);
}

/** Whether a line of the diff speaks of that caller. */
function names({ message }, actor) {
  const [who] = message.split(/ (?:perhaps )?(?:now|no longer) /);
  if (who === 'anyone') return true;
  if (actor === null) return who.includes('no token');
  const roles = actor.roles ?? [];
  const words = ['any signed-in', 'no role', ...roles, ...(roles.length > 1 ? ['several'] : [])];
  return words.some((word) => who.includes(word));
}

/** Fails if an actor gains or loses something that the diff does not list. Gives how often each thing was seen. */
export async function compareRandomPairs(database, { seed, pairs, actors }) {
  const dice = diceFor(seed);
  const olds = random.randomResources(dice, pairs);
  const news = olds.map((resource) => edited(dice, resource, dice.pick(olds)));
  const [differences, oldApp, newApp] = await Promise.all([
    diffOf(random.manifestsOf(olds), random.manifestsOf(news)),
    openFilled(database, olds),
    openFilled(database, news),
  ]);

  const tally = { gains: 0, losses: 0, silent: 0 };
  for (const [index, { name, rows }] of olds.entries()) {
    const lines = differences.filter(({ subject }) => subject.startsWith(`${name}.`));
    if (!lines.some(({ effect }) => effect !== 'narrower')) tally.silent++;
    for (let turn = 0; turn < actors; turn++) {
      const actor = random.randomActor(dice);
      const input = () => random.randomValues(dice, dice.some(1, 3, random.FIELDS));
      // A stored value is left out. To send it again changes nothing, but counts as a change once its field is hidden.
      const update = (id) => {
        const stored = rows.find((row) => row.id === id);
        const changes = Object.entries(input()).filter(
          ([field, value]) => stored?.[field] !== value,
        );
        return ['update', id, Object.fromEntries(changes)];
      };
      const writes = [
        ['create', { id: 100, ...input() }],
        ...dice.several(2, 2, () => update(dice.between(1, 10))),
        ['destroy', dice.between(1, 10)],
      ];
      const [before, after] = await Promise.all(
        [oldApp, newApp].map((app) => abilities(app, name, actor, writes)),
      );
      const demand = (had, has, effects, counter) => {
        for (const ability of [...has].filter((each) => !had.has(each))) {
          tally[counter]++;
          const subject = `${name}.${ability.split(' ')[0]}`;
          const isListed = (line) =>
            line.subject === subject && effects.includes(line.effect) && names(line, actor);
          const rules = [olds[index], news[index]].map(random.rulesOf);
          assert.ok(
            lines.some(isListed),
            JSON.stringify({ counter, ability, actor, writes, rules, lines }),
          );
        }
      };
      demand(before, after, ['wider', 'unknown'], 'gains');
      demand(after, before, ['narrower', 'unknown'], 'losses');
    }
  }
  return tally;
}
