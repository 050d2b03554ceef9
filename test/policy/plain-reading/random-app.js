import { times } from '../../support/outcomes.js';
import {
  ABOUT_THE_ACTION,
  ABOUT_THE_ACTOR,
  ABOUT_THE_CHANGE,
  ABOUT_THE_RECORD,
  actionType,
  randomCondition,
} from './conditions.js';

export const VALUES = {
  owner_id: [1, 2, 3, null],
  level: [1, 2, 3, null],
  flag: [true, false, null],
  label: ['editor', 'other', null],
  folder_id: [1, 2, 3, 4, null],
};
export const FIELDS = Object.keys(VALUES);
export const DEFAULTS = { owner_id: null, level: 1, flag: null, label: null, folder_id: null };

export const FOLDERS = [
  { id: 1, shared: true, owner_id: 1, members: [1, 2] },
  { id: 2, shared: false, owner_id: 2, members: [3, null] },
  { id: 3, shared: null, owner_id: null, members: [1] },
  { id: 4, shared: true, owner_id: null, members: [] },
];

// Policies see every folder and member, though a caller sees few folders and no member.
const FIXED = `
kind: app
name: plain
actor: { id: integer, level: integer, roles: { type: array, items: string } }
---
kind: resource
name: folder
attributes: { id: { type: integer, primary_key: true }, shared: boolean, owner_id: integer }
relationships: { members: { has_many: member } }
aggregates: { member_count: { count: members } }
actions: [read, create]
policies:
  - authorize_if: shared or owner_id == actor.id
field_policies:
  - { fields: [owner_id], forbid_if: 'true' }
---
kind: resource
name: member
attributes: { user_id: integer }
relationships: { folder: { belongs_to: folder } }
actions: [read, create]
`;

const ON_FIELDS = [ABOUT_THE_ACTOR, ABOUT_THE_RECORD];
const ON_ROWS = [ABOUT_THE_ACTOR, ABOUT_THE_RECORD, ABOUT_THE_RECORD, ABOUT_THE_ACTION];
const ON_WRITES = [ABOUT_THE_ACTOR, ABOUT_THE_RECORD, ABOUT_THE_CHANGE, ABOUT_THE_CHANGE];
const OPENING = ['authorize_if', 'authorize_unless'];
const CLOSING = ['forbid_if', 'forbid_unless'];

function randomPolicy(dice, about, { bypass = false, strict = false } = {}) {
  const condition = () => randomCondition(dice, about);
  const checks = (least, most, kinds) =>
    dice.several(least, most, () => ({ kind: dice.pick(kinds), condition: condition() }));
  const mixed = () => [...checks(0, 2, [...OPENING, ...CLOSING]), ...checks(1, 2, OPENING)];
  if (bypass) return { bypass, when: [condition()], checks: dice.chance(0.5) ? mixed() : [] };
  const when = dice.several(0, dice.pick([1, 1, 2]), condition);
  return { when, strict, checks: dice.chance(0.25) ? checks(1, 2, CLOSING) : mixed() };
}

function randomEntry(dice, about, mayBypass, depth = 2) {
  if (mayBypass && dice.chance(0.25)) return randomPolicy(dice, about, { bypass: true });
  if (depth === 0 || dice.chance(0.7))
    return randomPolicy(dice, about, { strict: dice.chance(0.08) });
  const [group, inside] = dice.pick([
    [randomCondition(dice, about), about],
    [actionType('create', 'update'), ON_WRITES],
  ]);
  return { group, policies: dice.several(1, 2, () => randomEntry(dice, inside, false, depth - 1)) };
}

function randomFieldPolicy(dice, mayBypass) {
  const fields = dice.chance(0.1) ? 'all' : dice.some(1, 3, FIELDS);
  return { fields, ...randomPolicy(dice, ON_FIELDS, { bypass: mayBypass && dice.chance(0.2) }) };
}

export const randomValues = (dice, fields) =>
  Object.fromEntries(fields.map((field) => [field, dice.pick(VALUES[field])]));

export function randomActor(dice) {
  if (dice.chance(0.15)) return null;
  const roles = dice.chance(0.15) ? null : dice.some(0, 2, ['editor', 'auditor']);
  return { id: dice.pick([1, 1, 2, 3, null]), level: dice.pick(VALUES.level), roles };
}

/** Dice that never pick a condition on the folder, which a resource in another source cannot have. */
function withoutFolderConditions(dice) {
  const isLocal = (choice) => !/\bfolder\./.test(choice?.text ?? '');
  return { ...dice, pick: (choices) => dice.pick(choices.filter(isLocal)) };
}

/** Resources of one shape, each with its own rules and rows. */
export function randomResources(givenDice, count, source) {
  const dice = source ? withoutFolderConditions(givenDice) : givenDice;
  const entries = (least, most, mayBypass) =>
    dice.several(least, most, () => randomEntry(dice, ON_ROWS, mayBypass));
  const domains = times(4, (index) => ({ name: `domain${index}`, policies: entries(1, 2, true) }));
  const shared = times(4, (index) => ({
    name: `rules${9 - index}`,
    policies: entries(1, 1, false),
    fieldPolicies: dice.several(0, 1, () => randomFieldPolicy(dice, false)),
  }));
  return times(count, (index) => ({
    name: `doc${index}`,
    source,
    domain: dice.chance(0.3) ? dice.pick(domains) : undefined,
    attached: dice.chance(0.25) ? dice.some(1, 2, shared) : [],
    policies: entries(dice.chance(0.05) ? 0 : 1, 3, true),
    fieldPolicies: dice.several(0, 3, () => randomFieldPolicy(dice, true)),
    rows: times(10, (row) => ({ id: row + 1, ...randomValues(dice, FIELDS) })),
  }));
}

function written({ group, policies, fields, bypass, strict, when, checks }) {
  if (group) return { group: group.text, policies: policies.map(written) };
  return {
    fields,
    ...(when.length > 0 && { [bypass ? 'bypass' : 'when']: when.map(({ text }) => text) }),
    ...(strict && { access_type: 'strict' }),
    ...(checks.length > 0 && {
      checks: checks.map(({ kind, condition }) => ({ [kind]: condition.text })),
    }),
  };
}

export function rulesOf({ name, policies, fieldPolicies = [] }) {
  return {
    name,
    ...(policies.length > 0 && { policies: policies.map(written) }),
    ...(fieldPolicies.length > 0 && { field_policies: fieldPolicies.map(written) }),
  };
}

export function manifestsOf(resources) {
  const distinct = (things) => [...new Set(things)].filter(Boolean);
  const manifests = [
    ...distinct(resources.map(({ domain }) => domain)).map((domain) => ({
      kind: 'domain',
      ...rulesOf(domain),
    })),
    ...distinct(resources.flatMap(({ attached }) => attached)).map((rules) => ({
      kind: 'policy',
      applies_to: resources.filter((it) => it.attached.includes(rules)).map((it) => it.name),
      ...rulesOf(rules),
    })),
    ...resources.map((resource) => ({
      kind: 'resource',
      domain: resource.domain?.name,
      source: resource.source,
      attributes: {
        id: { type: 'integer', primary_key: true },
        owner_id: 'integer',
        level: { type: 'integer', default: DEFAULTS.level },
        flag: 'boolean',
        label: 'string',
      },
      relationships: { folder: { belongs_to: 'folder' } },
      actions: ['read', 'create', 'update', 'destroy'],
      ...rulesOf(resource),
    })),
  ];
  const sources = resources.some(({ source }) => source)
    ? 'sources: { shelf: { run: ./shelf.js } }'
    : '';
  return [sources + FIXED, ...manifests.map((manifest) => JSON.stringify(manifest))].join(
    '\n---\n',
  );
}
