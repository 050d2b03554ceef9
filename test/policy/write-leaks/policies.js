import { times } from '../../support/outcomes.js';
import { actionType } from '../plain-reading/conditions.js';
import { rulesOf } from '../plain-reading/random-app.js';

/*
 * Random policies, in the form that plain-reading/rules.js interprets. Each role has its own, so
 * that one schema serves many models. A condition has its `text`, and what that means.
 */

export const ROLES = times(6, (index) => `role${index}`);

const condition = (text, holds) => ({ text, holds });
const above = (value, limit) => (value ?? null) !== null && limit !== null && value > limit;
const from = (name) => condition(`accessing_from('${name}')`, ({ via }) => via === name);
const ANYONE = condition('true', () => true);

const OWNER = condition('owner_id == actor.id', (it) => it.record.owner_id === it.actor.id);
const ASSIGNEE = condition(
  'assignee_id == actor.id',
  (it) => it.record.assignee_id === it.actor.id,
);
const LEAD = condition(
  'project.owner_id == actor.id',
  (it) => it.project?.owner_id === it.actor.id,
);
const NEW_LEAD = condition(
  'new.project.owner_id == actor.id',
  (it) => it.nextProject?.owner_id === it.actor.id,
);
const IN_SECRET = condition('project.secret', ({ project }) => project?.secret === true);
const NOT_FIRST = condition('project.rank != 1', ({ project }) => project?.rank !== 1);
const MEMO = condition('changing(memo)', ({ changed }) => changed.includes('memo'));
const LARGE = condition('new.total > 5', ({ nextTotal }) => above(nextTotal, 5));
const GROWING = condition('new.total > old.total + 1', ({ total, nextTotal }) =>
  above(nextTotal, total === null ? null : total + 1),
);

/** What may open reads, what may open and close writes, and a guard that hides from every role. */
const VOCABULARY = {
  project: {
    reads: [ANYONE, ANYONE, OWNER],
    opening: [OWNER, ANYONE],
    closing: [LARGE, LARGE, GROWING, MEMO],
    through: from('task.project'),
    guard: condition(
      "secret and owner_id != actor.id and not accessing_from('task.project')",
      (it) => it.record.secret === true && !OWNER.holds(it) && it.via !== 'task.project',
    ),
  },
  task: {
    reads: [ANYONE, ANYONE, NOT_FIRST, ASSIGNEE],
    opening: [ASSIGNEE, LEAD, NEW_LEAD, NEW_LEAD, NOT_FIRST, ANYONE],
    closing: [IN_SECRET, MEMO],
    through: from('project.tasks'),
    guard: condition(
      'classified or (project.secret and project.owner_id != actor.id and assignee_id != actor.id)',
      (it) =>
        it.record.classified === true ||
        (IN_SECRET.holds(it) && !LEAD.holds(it) && !ASSIGNEE.holds(it)),
    ),
  },
  line: {
    reads: [ANYONE, LEAD],
    opening: [LEAD, NOT_FIRST],
    closing: [IN_SECRET],
    through: from('project.lines'),
    guard: condition(
      'project.secret and project.owner_id != actor.id',
      (it) => IN_SECRET.holds(it) && !LEAD.holds(it),
    ),
  },
};

function randomPolicies(dice, { reads, opening, closing, through, guard }) {
  const check = (kind) => (each) => ({ kind, condition: each });
  const opened = (conditions) =>
    [...conditions, ...(dice.chance(0.7) ? [through] : [])].map(check('authorize_if'));
  const ofRole = (role) => ({
    group: condition(`has_role('${role}')`, ({ actor }) => actor.roles.includes(role)),
    policies: [
      { when: [actionType('read')], checks: opened([dice.pick(reads)]) },
      {
        when: [actionType('create', 'update', 'destroy')],
        checks: [
          ...dice.some(0, 2, closing).map(check('forbid_if')),
          ...opened(dice.some(1, 2, opening)),
        ],
      },
    ],
  });
  const hiding = { when: [actionType('read')], checks: [check('forbid_if')(guard)] };
  return { attached: [], policies: [hiding, ...ROLES.map(ofRole)] };
}

/** The rules of each resource by its name, and the manifests that say the same. */
export function randomRules(dice) {
  const rules = Object.entries(VOCABULARY).map(([name, words]) => [
    name,
    randomPolicies(dice, words),
  ]);
  const manifests = rules.map(([name, { policies }]) =>
    JSON.stringify({ kind: 'policy', applies_to: [name], ...rulesOf({ name, policies }) }),
  );
  return { rules: Object.fromEntries(rules), manifests: manifests.join('\n---\n') };
}
