import {
  type Draft,
  type JsonObject,
  type Manifest,
  type Model,
  type Report,
  hintAmong,
} from '../api.js';
import {
  attributesFilledBy,
  defined,
  specOf,
  whyNotInMain,
  type CreateAction,
  type Resource,
} from '../internal-api.js';
import {
  MAX_PASSWORD_LENGTH,
  settingsOf,
  type SignInSpec,
  USER_CREATE,
  USER_KEY,
  USER_READ,
  USER_UPDATE,
} from './settings.js';

/** What the user's transformer needs from the app manifest. */
export interface UserSettings {
  readonly spec: SignInSpec;
  readonly actorFields: readonly string[];
}

const EMAIL = { type: 'string', required: true };
const PASSWORD = { ...EMAIL, sensitive: true, trim: false, max_length: MAX_PASSWORD_LENGTH };
const SIGNED_IN = { type: 'object', fields: { user: 'json', token: 'text' } };

// No policy needs to cover the actions that only the system runs.
const INTERNAL = { expose: false, ignore_warnings: ['closed_action', 'uncovered_action'] };

/** Adds `email`, `name` and `email_verified`, or completes them where the app declares them. */
export function addUserAttributes(user: Draft): void {
  const { attributes = {}, identities = {} } = specOf(user);
  const ensure = (name: string, usual: JsonObject, always: JsonObject = {}) => {
    if (!attributes[name]) return user.addEntity(['attributes'], { name, ...usual, ...always });
    for (const [key, value] of Object.entries(always))
      user.setOption(['attributes', name], key, value);
  };
  const isUnique = Object.values(identities).some(({ keys }) => keys.join() === 'email');
  ensure('email', EMAIL, { casing: 'lower', ...(!isUnique && { unique: true }) });
  ensure('name', { type: 'string' });
  ensure(
    'email_verified',
    { type: 'boolean', required: true },
    { default: false, writable: false },
  );
}

/** Adds the user's actions and rules. It runs after every other transformer, so that none undoes them. */
export function addUserActions(user: Draft): void {
  const settings = user.getPersisted(USER_KEY) as UserSettings | undefined;
  if (!settings) return;
  const { actions = {} } = specOf(user);
  refuseSetsOfVerified(user);

  const primary = Object.entries(actions).find(
    ([name, it]) => it.type === 'create' && (it.primary ?? name === 'create'),
  );
  if (primary) {
    // Sign-up gives this action the attributes that it does not accept.
    const [name, { ignore_warnings: ignored = [] }] = primary;
    user.setOption(['actions', name], 'ignore_warnings', [
      ...new Set([...ignored, 'impossible_action']),
    ]);
  } else {
    const ignored = [...INTERNAL.ignore_warnings, 'impossible_action'];
    addAction(user, USER_CREATE, { type: 'create', accept: [], ignore_warnings: ignored });
  }
  addAction(user, USER_READ, { type: 'read' });
  addAction(user, USER_UPDATE, {
    type: 'update',
    read: USER_READ,
    accept: [],
    arguments: { new_email: 'string', new_name: 'text', verified: 'boolean' },
    changes: [
      { check: "context.sign_in == 'system'", message: 'only sign-in runs this action' },
      { set: { email: '=arg.new_email' }, when: 'arg.new_email != null' },
      { set: { name: '=arg.new_name' }, when: 'arg.new_name != null' },
    ],
  });

  const kept = 'old.email_verified and not changing(email)';
  const rules: JsonObject[] = [
    { on: 'create', set: { email_verified: false } },
    { on: 'update', set: { email_verified: `=${kept}` }, when: `not action('${USER_UPDATE}')` },
    {
      on: USER_UPDATE,
      set: { email_verified: `=if(arg.verified == null, ${kept}, arg.verified)` },
    },
  ];
  for (const rule of rules) user.addEntity(['changes'], rule);
  if (settings.spec.password) addPasswordActions(user, settings.spec);
}

/**
 * Takes the attributes that fill the actor out of each action that accepts them only through `all`.
 * A create keeps the key, and the email, which stays out of the actor until it is verified.
 */
export function narrowAcceptAll(user: Resource, manifest: Manifest): void {
  const settings = manifest.getPersisted(USER_KEY) as UserSettings | undefined;
  if (!settings) return;
  const { actions = {}, default_accept: usual = [] } = specOf(manifest);
  for (const action of user.actions.values()) {
    if (action.type !== 'create' && action.type !== 'update') continue;
    const kept = [
      ...(actions[action.name]?.accept ?? usual),
      ...(action.type === 'create' ? ['id', 'email'] : []),
    ];
    const accepted = [...action.accept].filter(
      ([name]) => kept.includes(name) || !settings.actorFields.includes(name),
    );
    Object.assign(action, { accept: new Map(accepted) });
  }
}

function addAction(user: Draft, name: string, keys: JsonObject): void {
  user.addEntity(['actions'], { name, ...INTERNAL, ...keys });
}

/** Adds the actions for routes. They do what anyone may do under `/auth`, so no policy closes them. */
function addPasswordActions(user: Draft, { sign_up: signUp }: SignInSpec): void {
  const further = Object.fromEntries(signUp.accept.map((name) => [name, 'json']));
  const credentials = { email: EMAIL, password: PASSWORD };
  const wanted = {
    sign_up: { arguments: { ...further, ...credentials, name: 'string' }, returns: SIGNED_IN },
    sign_in: { arguments: credentials, returns: SIGNED_IN },
    change_password: { arguments: { current: PASSWORD, password: PASSWORD } },
  };
  const added = Object.entries(wanted).filter(([name]) => !specOf(user).actions?.[name]);
  for (const [name, keys] of added) {
    addAction(user, name, { type: 'generic', run: `sign_in#${name}`, ...keys });
  }
  if (added.length === 0) return;
  const bypass = `action(${added.map(([name]) => `'${name}'`).join(', ')})`;
  user.addEntity(['policies'], { bypass }, { first: true });
}

function refuseSetsOfVerified(user: Draft): void {
  const { actions = {}, changes = [] } = specOf(user);
  const lists = [
    [['changes'], changes] as const,
    ...Object.entries(actions).map(
      ([name, it]) => [['actions', name, 'changes'], it.changes] as const,
    ),
  ];
  for (const [path, list = []] of lists) {
    const index = list.findIndex(({ set = {} }) => Object.hasOwn(set, 'email_verified'));
    if (index === -1) continue;
    const message = 'only the owner of an email can verify it, so no change sets email_verified';
    user.error(message, [...path, index, 'set', 'email_verified']);
  }
}

/** Returns the user's primary create, widened to accept the email, the name and those attributes. */
export function createAccepting(user: Resource, names: readonly string[]): CreateAction {
  const own = user.actions.get(USER_CREATE);
  const create = defined(own?.type === 'create' ? own : user.primary.create, 'a create action');
  const wanted = ['email', 'name', ...names];
  const accepted = user.attributes.filter(
    ({ name, writable }) => writable && wanted.includes(name),
  );
  // An upsert would hand an existing user to whoever signs up with their email.
  return { ...create, upsert: undefined, accept: new Map(accepted.map((it) => [it.name, it])) };
}

/** Checks that sign-up can create a user, and that a user fits the actor. */
export function verifyUser(_: Manifest, model: Model, report: Report): void {
  const settings = settingsOf(model);
  if (!settings) return;
  const { userResource: user, sign_up: signUp } = settings;
  const refuse = (message: string, hint?: string) =>
    report.error(message, ['sign_in', 'user'], hint);
  const attribute = (name: string) => user.attributes.find((each) => each.name === name);
  const isText = (base?: string) => base === 'string' || base === 'text';

  const elsewhere = whyNotInMain(user, '"sign_in"');
  if (elsewhere) refuse(elsewhere);
  if (!isText(attribute('name')?.type.base)) refuse(`${user.name}.name must be a string`);
  if (attribute('email_verified')?.type.base !== 'boolean') {
    refuse(`${user.name}.email_verified must be a boolean`);
  }
  for (const { name, type } of model.app.actor.values()) {
    const held = (attribute(name) ?? (name === 'id' ? settings.userKey : undefined))?.type;
    const [from, to] = [held?.items ?? held, type.items ?? type];
    const isList = held?.base === 'array';
    const fits =
      from?.base === to.base || isText(to.base) || (isText(from?.base) && to.base === 'enum');
    if (!held || (fits && (!isList || type.base === 'array'))) continue;
    refuse(`${user.name}.${name} is ${held.base}, but actor.${name} is ${type.base}`);
  }
  if (!model.app.actor.has('id')) refuse('the actor needs a field "id" for the key of the user');

  const create = createAccepting(user, signUp.accept);
  const known = [...user.attributes.map(({ name }) => name), ...create.arguments.keys()];
  for (const [index, name] of signUp.accept.entries()) {
    const path = ['sign_in', 'sign_up', 'accept', index];
    if (name === 'email' || name === 'name' || create.arguments.has(name)) continue;
    if (!attribute(name))
      report.error(`${user.name} has no attribute "${name}"`, path, hintAmong(name, known));
    else if (!create.accept.has(name)) report.error(`${name} is not writable`, path);
    else if (model.app.actor.has(name))
      report.error(`${name} fills the actor, so nobody chooses their own`, path);
  }
  if (!signUp.open) return;
  const filled = attributesFilledBy(user, create);
  const unfilled = [
    ...user.attributes.filter(
      (it) => !it.generated && !filled.has(it) && !create.accept.has(it.name),
    ),
    ...[...create.arguments.values()].filter(
      ({ name }) => !['email', 'name', ...signUp.accept].includes(name),
    ),
  ];
  for (const { name } of unfilled.filter((it) => it.type.required && !it.default)) {
    const hint = 'list it under sign_up.accept, give it a default, or set it in a change';
    refuse(`${user.name}.${name} is required, and nothing fills it at sign-up`, hint);
  }
}
