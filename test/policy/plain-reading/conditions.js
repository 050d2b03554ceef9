import { OPEN, and, not, or } from './rules.js';

/* Each condition has its `text` for the manifest, and what that means, written by hand. */

const known = (...values) => values.every((value) => value !== null && value !== undefined);
const same = (a, b) => known(a, b) && a === b;
const less = (a, b) => known(a, b) && a < b;

const ofRequest = (text, holds) => ({ text, holds });
const ofRecord = (text, holds) => ({
  text,
  holds: (request) => (request.record === undefined ? OPEN : holds(request)),
});

export const actionType = (...types) =>
  ofRequest(`action_type(${types.map((type) => `'${type}'`).join(', ')})`, ({ action }) =>
    types.includes(action),
  );

const hasRole = (role) =>
  ofRequest(`has_role('${role}')`, ({ actor }) => actor?.roles?.includes(role) ?? false);

const changing = (field) =>
  ofRecord(`changing(${field})`, ({ changed }) => changed.includes(field));

export const ABOUT_THE_ACTOR = [
  hasRole('editor'),
  hasRole('auditor'),
  ofRequest('true', () => true),
  ofRequest('actor != null', ({ actor }) => actor !== null),
  ofRequest('actor.id == 1', ({ actor }) => same(actor?.id, 1)),
  ofRequest('actor.level != 2', ({ actor }) => !same(actor?.level, 2)),
  ofRequest('actor.level < 3', ({ actor }) => less(actor?.level, 3)),
  ofRequest('actor.level == null', ({ actor }) => !known(actor?.level)),
];

export const ABOUT_THE_RECORD = [
  ofRecord('flag', ({ record }) => record.flag === true),
  ofRecord('flag == false', ({ record }) => record.flag === false),
  ofRecord('owner_id == actor.id', ({ record, actor }) => same(record.owner_id, actor?.id)),
  ofRecord('owner_id != actor.id', ({ record, actor }) => !same(record.owner_id, actor?.id)),
  ofRecord('owner_id == null', ({ record }) => record.owner_id === null),
  ofRecord('level < actor.level', ({ record, actor }) => less(record.level, actor?.level)),
  ofRecord('level > 1', ({ record }) => less(1, record.level)),
  ofRecord('level not in [1, 3]', ({ record }) => ![1, 3].includes(record.level)),
  ofRecord('label in actor.roles', ({ record, actor }) => !!actor?.roles?.includes(record.label)),
  ofRecord('folder.shared', ({ folder }) => folder?.shared === true),
  ofRecord('folder.owner_id == actor.id', ({ folder, actor }) => same(folder?.owner_id, actor?.id)),
  ofRecord('folder.owner_id != owner_id', ({ folder, record }) => {
    return !same(folder?.owner_id, record.owner_id);
  }),
  ofRecord('folder.member_count > 1', ({ folder }) => less(1, folder?.members.length)),
  ofRecord('exists(folder.members, user_id == actor.id)', ({ folder, actor }) =>
    (folder?.members ?? []).some((user) => same(user, actor?.id)),
  ),
  ofRecord('all(folder.members, user_id != outer.owner_id)', ({ folder, record }) =>
    (folder?.members ?? []).every((user) => !same(user, record.owner_id)),
  ),
];

export const ABOUT_THE_ACTION = [
  actionType('read'),
  actionType('read', 'update'),
  actionType('create', 'update', 'destroy'),
  ofRequest("action('destroy')", ({ action }) => action === 'destroy'),
];

export const ABOUT_THE_CHANGE = [
  changing('level'),
  changing('flag'),
  changing('folder_id'),
  ofRecord('new.owner_id == actor.id', ({ next, actor }) => same(next.owner_id, actor?.id)),
  ofRecord('new.folder.owner_id == 2', ({ nextFolder }) => same(nextFolder?.owner_id, 2)),
  ofRecord('old.level < new.level', ({ old, next }) => less(old?.level, next.level)),
];

export function randomCondition(dice, groups, depth = 2) {
  if (depth === 0 || dice.chance(0.6)) return dice.pick(dice.pick(groups));
  const [a, b] = dice.several(2, 2, () => randomCondition(dice, groups, depth - 1));
  return dice.pick([
    { text: `not (${a.text})`, holds: (request) => not(a.holds(request)) },
    { text: `(${a.text}) and (${b.text})`, holds: (it) => and(a.holds(it), b.holds(it)) },
    { text: `(${a.text}) or (${b.text})`, holds: (it) => or(a.holds(it), b.holds(it)) },
  ]);
}
