// Measures how the work on policies grows with their number. Times are of the processor.
// Usage: node test/bench/policies.js [--small]
import assert from 'node:assert/strict';
import { loadApp } from 'ashlar';
import { policyWarningsFor } from '#runtime/app/policy-warnings.js';
import { bindingsFor } from '#runtime/actions/caller.js';
import { holds } from '#runtime/expression/evaluate.js';
import { accessTables } from '#runtime/generate/access-table.js';
import { accessByAction } from '#runtime/policy/access-path.js';
import { dependsOnlyOnActor, reduceCondition as reduce } from '#runtime/policy/reduce.js';
import { AccessRules as Rules } from '#runtime/policy/access-rules.js';
import { loadModel } from '#runtime/app/load-model.js';
import { cleanUpTo } from '../support/cleanup.js';
import { tempFolder } from '../support/folders.js';
import { SYSTEM_CLOCK } from '#runtime/model/clock.js';

const COUNTS = process.argv.includes('--small') ? [10, 100] : [10, 100, 1000];
const LEAST_MS = 200;
const ROLES = 20;
const ACTOR = { id: 1, roles: ['role0', 'role1', 'role2', 'role3'] };

/** Bypasses, guards and policies take turns, which is what nests the formula most. */
function policyNumber(n) {
  const role = `has_role('role${n % ROLES}')`;
  if (n % 4 === 1) return { bypass: `${role} and rank == ${n}` };
  if (n % 4 === 2) return { when: role, forbid_if: `rank == ${n} and not published` };
  const checks = [
    { forbid_if: `rank == -${n + 1}` },
    { authorize_if: 'published' },
    { authorize_if: 'owner_id == actor.id' },
  ];
  return { when: role, checks };
}

function appWith(count) {
  return tempFolder({
    'app.yaml':
      'kind: app\nname: many\nactor: { id: integer, roles: { type: array, items: string } }',
    'post.json': {
      kind: 'resource',
      name: 'post',
      attributes: { owner_id: 'integer', rank: 'integer', published: 'boolean' },
      actions: ['read', 'create', 'update'],
      policies: Array.from({ length: count }, (_, n) => policyNumber(n)),
    },
  });
}

/** Milliseconds for one run. The first round only warms up. */
async function timeOf(work) {
  let each;
  for (let round = 0; round < 2; round++) {
    const start = process.cpuUsage();
    let [runs, spent] = [0, 0];
    while (spent < LEAST_MS) {
      await work();
      const { user, system } = process.cpuUsage(start);
      [runs, spent] = [runs + 1, (user + system) / 1000];
    }
    each = spent / runs;
  }
  return each;
}

async function measure(count) {
  const folder = appWith(count);
  const model = await loadModel(folder);
  const post = model.resources.get('post');
  const bindings = bindingsFor(model, { actor: ACTOR }, SYSTEM_CLOCK);
  const app = await loadApp(folder, { database: 'memory', migrate: true, logLevel: 'silent' });
  await app.system.resource('post').createMany([
    { owner_id: 1, rank: 0 },
    { owner_id: 2, rank: 0 },
  ]);
  const posts = app.as(ACTOR).resource('post');
  assert.equal((await posts.read()).records.length, 1);
  const times = {
    'build and reduce for an actor': await timeOf(() => {
      const { allowed } = new Rules(accessByAction(post, post.primary.read));
      reduce(allowed, (atom) => (dependsOnlyOnActor(atom) ? holds(atom, bindings) : undefined));
    }),
    'a read, with its plan cached': await timeOf(() => posts.read()),
    can: await timeOf(() => posts.can('create')),
    'the warnings of ashlar check': await timeOf(() => policyWarningsFor(model)),
    'the table of ashlar access': await timeOf(() => accessTables(model)),
  };
  await app.close();
  return times;
}

try {
  const results = [];
  for (const count of COUNTS) results.push(await measure(count));
  const row = (title, cells) =>
    console.log(title.padEnd(32), ...cells.map((cell) => cell.padStart(22)));
  row(
    'ms (µs for each policy)',
    COUNTS.map((count) => `${count} policies`),
  );
  for (const title of Object.keys(results[0])) {
    const cell = ({ [title]: ms }, at) =>
      `${ms.toFixed(3)} (${((1000 * ms) / COUNTS[at]).toFixed(1)})`;
    row(title, results.map(cell));
  }
} finally {
  await cleanUpTo(0);
}
