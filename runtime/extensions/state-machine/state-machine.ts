import { defineExtension, type Draft, hintAmong, type Path } from '../api.js';
import {
  fromSchemaFile,
  type ResourceManifestSpec,
  specOf,
  type TransitionSpec,
} from '../internal-api.js';

type Machine = NonNullable<ResourceManifestSpec['state_machine']>;

/** Adds a state attribute, and makes the listed actions move records between states. */
export const stateMachine = defineExtension({
  ...fromSchemaFile('state_machine'),
  transformers: [{ name: 'state_machine', on: ['resource'], after: 'archive', run: addMachine }],
  explain(manifest) {
    const machine = manifest.kind === 'resource' ? specOf(manifest).state_machine : undefined;
    if (!machine) return undefined;
    const moves = Object.entries(machine.transitions ?? {}).map(
      ([action, { from = ['any'], to }]) => `${action}: ${from.join(', ')} → ${to}`,
    );
    return [`${machine.attribute} starts as ${machine.initial}.`, ...moves].join('\n');
  },
});

function addMachine(draft: Draft): void {
  const { state_machine: machine } = specOf(draft);
  if (!machine) return;
  refuseOtherSets(draft, machine);
  addAttribute(draft, machine);
  for (const [action, transition] of Object.entries(machine.transitions ?? {})) {
    addTransition(draft, machine.attribute, action, transition);
  }
}

/** Returns each mention of a state, with its path in the section. */
function mentionedStates({ initial, transitions = {} }: Machine): (readonly [string, Path])[] {
  const inTransitions = Object.entries(transitions).flatMap(([action, { from = [], to }]) => [
    ...from.map((state, index) => [state, ['transitions', action, 'from', index]] as const),
    [to, ['transitions', action, 'to']] as const,
  ]);
  return [[initial, ['initial']], ...inTransitions];
}

function addAttribute(draft: Draft, machine: Machine): void {
  const { attribute: name, initial } = machine;
  const { attributes = {} } = specOf(draft);
  const declared = Object.hasOwn(attributes, name) ? attributes[name] : undefined;
  const states = mentionedStates(machine);
  const values = declared?.values ?? [...new Set(states.map(([state]) => state))];
  for (const [state, path] of states.filter(([each]) => !values.includes(each))) {
    draft.error(
      `${name} has no value "${state}"`,
      ['state_machine', ...path],
      hintAmong(state, values),
    );
  }
  if ((declared?.default ?? initial) !== initial) {
    draft.error(
      `the initial state is ${initial}`,
      ['attributes', name, 'default'],
      'leave the default out',
    );
  }
  if (!declared) draft.addEntity(['attributes'], { name, type: 'enum', values });
  const options = { required: true, writable: false, default: initial };
  for (const [key, value] of Object.entries(options))
    draft.setOption(['attributes', name], key, value);
}

function addTransition(
  draft: Draft,
  attribute: string,
  action: string,
  { from, to }: TransitionSpec,
): void {
  const cause = ['state_machine', 'transitions', action];
  const actions = Object.entries(specOf(draft).actions ?? {});
  const writes = actions.filter(([, it]) => it.type === 'update' || it.soft).map(([name]) => name);
  if (!actions.some(([name]) => name === action)) {
    draft.addEntity(['actions'], { name: action, type: 'update', accept: [] }, { cause });
  } else if (!writes.includes(action)) {
    const message = `${draft.name}.${action} is no update action, so it cannot be a transition`;
    draft.error(message, cause, 'give the transition another name');
    return;
  }
  const changes = ['actions', action, 'changes'];
  draft.addEntity(changes, { set: { [attribute]: to } }, { first: true, cause });
  if (!from) return;
  const check = `old.${attribute} in [${from.map((state) => JSON.stringify(state)).join(', ')}]`;
  const message = `must be ${from.join(' or ')} to ${action}`;
  draft.addEntity(changes, { check, field: attribute, message }, { first: true, cause });
}

/**
 * Refuses changes that set the state attribute. A create may choose another first state, but after
 * that only transitions move a record.
 */
function refuseOtherSets(draft: Draft, { attribute }: Machine): void {
  const { actions = {}, changes: shared = [] } = specOf(draft);
  const isCreate = (name: string) => name === 'create' || actions[name]?.type === 'create';
  for (const [index, { set = {}, on = ['update'] }] of shared.entries()) {
    if (!Object.hasOwn(set, attribute) || on.every(isCreate)) continue;
    const path = ['changes', index, 'set', attribute];
    draft.error(`only a transition changes ${attribute}`, path, 'give this change "on: create"');
  }
  for (const [name, { type, changes = [] }] of Object.entries(actions)) {
    const index = changes.findIndex(({ set = {} }) => Object.hasOwn(set, attribute));
    if (type === 'create' || index === -1) continue;
    const path = ['actions', name, 'changes', index, 'set', attribute];
    draft.error(
      `only a transition changes ${attribute}`,
      path,
      `list ${name} under "transitions" instead`,
    );
  }
}
