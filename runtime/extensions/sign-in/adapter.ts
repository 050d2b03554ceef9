import type { BetterAuthOptions } from 'better-auth';
import {
  type CleanedWhere,
  createAdapterFactory,
  type CustomAdapter,
  type DBAdapter,
} from 'better-auth/adapters';
import { AshlarError, type Id, type Json, type Model, type Values } from '../api.js';
import { defined, own, type Attribute, type CreateAction } from '../internal-api.js';
import {
  type CallState,
  currentCall,
  forBetterAuth,
  lockWithSameEmail,
  withCall,
} from './call-state.js';
import { hashToken, type SignInKeys } from './secret.js';
import { type SignInSettings, type StorageKind, USER_READ } from './settings.js';
import { type Filter, type SignInStore, whereEqual } from './store.js';
import { createAccepting } from './user-resource.js';

type Kind = StorageKind | 'user';
type Row = Record<string, unknown>;

const OPERATORS: Partial<Record<string, string>> = {
  eq: '==',
  ne: '!=',
  lt: '<',
  lte: '<=',
  gt: '>',
  gte: '>=',
};
const SEALED = ['access_token', 'refresh_token', 'id_token'];
const MAX_API_KEYS = 100;
const MAX_USER_AGENT = 500;

/** The one-time tokens whose value is a user's id: those of a reset, a trusted device and a challenge. */
const TOKEN_OF_USER = /^(reset-password:|trust-device-|2fa-(?!attempts-))/;

/** Returns Better Auth's database adapter, which stores in the app's resources. */
export function createAdapter(
  model: Model,
  settings: SignInSettings,
  keys: SignInKeys,
): (options: BetterAuthOptions) => DBAdapter {
  const rows = new RowStore(model, settings, keys);
  // Better Auth lets each caller claim a type for the rows, which no adapter can check.
  const run = <T>(work: (store: SignInStore, state: CallState) => Promise<unknown>) =>
    forBetterAuth(({ store, state }) => work(store, state)) as Promise<T>;
  const kindOf = (name: string) => name as Kind;
  const custom: CustomAdapter = {
    create: ({ model, data }) =>
      run((store, state) => rows.create(store, state, kindOf(model), data)),
    findOne: ({ model, where }) =>
      run(async (store) => (await rows.list(store, kindOf(model), { where, limit: 1 }))[0] ?? null),
    findMany: ({ model, ...query }) => run((store) => rows.list(store, kindOf(model), query)),
    count: ({ model, where }) =>
      run(async (store) => (await rows.list(store, kindOf(model), { where })).length),
    update: ({ model, where, update }) =>
      run((store, state) =>
        rows.updateOne(store, state, kindOf(model), where, () => update as Row),
      ),
    incrementOne: ({ model, where, increment, set }) =>
      run((store, state) =>
        rows.updateOne(store, state, kindOf(model), where, (row) => {
          const sums = Object.entries(increment).map(
            ([field, by]) => [field, Number(row[field]) + by] as const,
          );
          return { ...set, ...Object.fromEntries(sums) };
        }),
      ),
    updateMany: ({ model, where, update }) =>
      run((store) => rows.updateAll(store, kindOf(model), where, update)),
    delete: ({ model, where }) => run((store) => rows.destroy(store, kindOf(model), where)),
    deleteMany: ({ model, where }) => run((store) => rows.destroy(store, kindOf(model), where)),
    consumeOne: ({ model, where }) => run((store) => rows.consume(store, kindOf(model), where)),
  };
  return (options) => {
    const adapter: DBAdapter = createAdapterFactory({
      adapter: () => custom,
      config: {
        adapterId: 'ashlar',
        supportsDates: false,
        supportsJSON: true,
        transaction(work) {
          const { store, state } = currentCall();
          return store.transaction(
            (inner) => withCall({ store: inner, state }, () => work(adapter)),
            false,
          );
        },
      },
    })(options);
    return adapter;
  };
}

interface RowQuery {
  readonly where?: readonly CleanedWhere[];
  readonly limit?: number;
  readonly offset?: number;
  readonly sortBy?: { readonly field: string; readonly direction: 'asc' | 'desc' };
}

/** Translates between Better Auth's rows and the records of the user and the generated resources. */
class RowStore {
  readonly #signUp: CreateAction;

  constructor(
    private readonly model: Model,
    private readonly settings: SignInSettings,
    private readonly keys: SignInKeys,
  ) {
    this.#signUp = createAccepting(settings.userResource, settings.sign_up.accept);
  }

  async list(
    store: SignInStore,
    kind: Kind,
    { where = [], limit, offset, sortBy }: RowQuery,
  ): Promise<Row[]> {
    const sorted = sortBy && this.#attribute(kind, sortBy.field);
    const sort = sorted?.sortable
      ? `${sortBy?.direction === 'desc' ? '-' : ''}${sorted.name}`
      : undefined;
    const query = {
      ...this.#filter(kind, where),
      limit,
      offset,
      sort,
      action: kind === 'user' ? USER_READ : undefined,
    };
    const { records } = await store.on(kind, (resource) => resource.read(query));
    const rows = [];
    for (const record of records) rows.push(await this.#toRow(store, kind, record));
    return rows;
  }

  create(outer: SignInStore, state: CallState, kind: Kind, row: Row): Promise<Row> {
    return outer.transaction(async (store) => {
      if (kind === 'user')
        return this.#toRow(store, kind, await this.#createUser(store, state, row));
      const input = this.#toInput(kind, row);
      if (kind === 'verification' && TOKEN_OF_USER.test(String(row.identifier))) {
        input.user_id = String(row.value);
        await lockWithSameEmail({ store, state }, input.user_id);
      }
      if (kind === 'session')
        input.user_agent = Array.from(String(row.userAgent)).slice(0, MAX_USER_AGENT).join('');
      if (kind === 'account') state.providerAccount = input.id;
      if (kind === 'apikey') input.tenant = state.tenant ?? null;
      await this.#checkStillSignedIn(store, state, kind, input.user_id ?? null);
      return this.#toRow(store, kind, await store.on(kind, (resource) => resource.create(input)));
    });
  }

  /** Changes the first row that matches, if it still matches once it is locked. */
  updateOne(
    outer: SignInStore,
    state: CallState,
    kind: Kind,
    where: readonly CleanedWhere[],
    change: (row: Row) => Row,
  ): Promise<Row | null> {
    return outer.transaction(async (store) => {
      const [found] = await this.list(store, kind, { where, limit: 1 });
      if (!found) return null;
      if (kind === 'user')
        return this.#toRow(store, kind, await this.#updateUser(store, state, found, change(found)));
      if (kind === 'account') state.providerAccount = found.id as Json;
      const only = [...where, byId(found)];
      if ((await this.updateAll(store, kind, only, {})) === 0) return null;
      const [locked = found] = await this.list(store, kind, { where: only });
      const input = this.#toInput(kind, change(locked));
      return this.#toRow(
        store,
        kind,
        await store.on(kind, (resource) => resource.update(found.id as Id, input)),
      );
    });
  }

  async updateAll(
    store: SignInStore,
    kind: Kind,
    where: readonly CleanedWhere[],
    row: Row,
  ): Promise<number> {
    const [filter, input] = [this.#filter(kind, where), this.#toInput(kind, row)];
    return (await store.on(stored(kind), (resource) => resource.updateMany(filter, input))).count;
  }

  destroy(store: SignInStore, kind: Kind, where: readonly CleanedWhere[]): Promise<number> {
    return store.destroy(stored(kind), this.#filter(kind, where));
  }

  /** Deletes one row, and returns it to the one caller whose delete removed it. */
  async consume(
    store: SignInStore,
    kind: Kind,
    where: readonly CleanedWhere[],
  ): Promise<Row | null> {
    const [row] = await this.list(store, kind, { where, limit: 1 });
    return row && (await this.destroy(store, kind, [...where, byId(row)])) === 1 ? row : null;
  }

  async #createUser(store: SignInStore, state: CallState, row: Row): Promise<Values> {
    const input = {
      ...state.furtherInput,
      ...userInput(this.settings, String(row.email), row.name),
    };
    const user = await store.createUser(this.#signUp, input);
    return row.emailVerified
      ? store.updateUser(user[this.settings.userKey.name] ?? null, { verified: true })
      : user;
  }

  /** Only a verification link verifies a user as it is. Any other proof of the email may come from its real owner. */
  async #updateUser(
    store: SignInStore,
    state: CallState,
    user: Row,
    changes: Row,
  ): Promise<Values> {
    const { email, name, emailVerified } = changes as Values;
    const id = String(user.id);
    const locked = await lockWithSameEmail({ store, state }, id);
    if (emailVerified === true && !user.emailVerified && state.path !== '/verify-email') {
      state.wasHandedToOwner = true;
      return store.handToOwner(id, state.providerAccount ?? null);
    }
    if ((email ?? name ?? emailVerified) === undefined) return locked;
    return store.updateUser(id, { new_email: email, new_name: name, verified: emailVerified });
  }

  /**
   * Refuses a new credential if the password or session that asked for it was revoked meanwhile.
   * Otherwise a request that races a reset would leave its sender signed in.
   */
  async #checkStillSignedIn(
    store: SignInStore,
    state: CallState,
    kind: Kind,
    userId: Json,
  ): Promise<void> {
    const { matchedHash, sessionToken = '-' } = state;
    const isSignIn = kind === 'session' && state.path === '/sign-in/email';
    if (!isSignIn && kind !== 'apikey' && kind !== 'twoFactor') return;
    await store.lockUser(userId);
    const proof = isSignIn
      ? await store.find('account', whereEqual({ user_id: userId, password: matchedHash ?? '-' }))
      : await store.find('session', whereEqual({ user_id: userId, token: sessionToken }));
    if (!proof)
      throw new AshlarError({
        code: 'unauthenticated',
        message: 'The credentials have just been revoked.',
      });
    if (kind !== 'apikey') return;
    const query = { ...whereEqual({ user_id: userId }), select: 'id' };
    if ((await store.on(kind, (keys) => keys.read(query))).records.length < MAX_API_KEYS) return;
    throw new AshlarError({
      code: 'limit_exceeded',
      message: `A user may have ${MAX_API_KEYS} API keys at most.`,
    });
  }

  #attributes(kind: Kind): readonly Attribute[] {
    const name = kind === 'user' ? this.settings.user : this.settings.names.resources[kind];
    return defined(this.model.resources.get(name), name).attributes;
  }

  #attribute(kind: Kind, field: string): Attribute | undefined {
    if (kind === 'user' && field === 'id') return this.settings.userKey;
    const name =
      field === 'referenceId' ? 'user_id' : field.replace(/[A-Z]/g, (it) => `_${it.toLowerCase()}`);
    return this.#attributes(kind).find((attribute) => attribute.name === name);
  }

  #toStored(name: string, value: unknown): Json {
    if (typeof value !== 'string') return (value ?? null) as Json;
    if (name === 'identifier') return hashToken(value);
    return SEALED.includes(name) ? this.keys.seal(value, name) : value;
  }

  /** Leaves out the fields of features that are not offered, such as an API key's own quota. */
  #toInput(kind: Kind, row: Row): Values {
    const input: Values = {};
    for (const [field, value] of Object.entries(row)) {
      const name = this.#attribute(kind, field)?.name;
      if (name !== undefined) input[name] = this.#toStored(name, value);
    }
    return input;
  }

  /** Of a user it gives only what they gave themselves, because no field policy applies under `/auth`. */
  async #toRow(store: SignInStore, kind: Kind, record: Values): Promise<Row> {
    const row: Row = {
      ...record,
      referenceId: (record.user_id as string | number | null | undefined)?.toString(),
    };
    for (const [name, value] of Object.entries(record)) {
      const isSealed = kind === 'account' && SEALED.includes(name) && typeof value === 'string';
      const field = name.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase());
      row[field] = isSealed ? (this.keys.open(value, name) ?? null) : value;
    }
    if (kind !== 'user') return row;
    const id = record[this.settings.userKey.name] as string | number;
    const factor =
      this.settings.two_factor &&
      (await store.find('twoFactor', whereEqual({ user_id: id, verified: true })));
    const { email, name, email_verified: emailVerified } = record;
    const read = (currentCall().state.emailsRead ??= new Map<string, Json>());
    if (!read.has(String(id))) read.set(String(id), email ?? null);
    const given = Object.fromEntries(
      shownAttributes(this.settings).map((each) => [each, record[each]]),
    );
    return {
      ...given,
      id,
      email: email ?? '',
      name: name ?? '',
      emailVerified,
      twoFactorEnabled: Boolean(factor),
    };
  }

  #filter(kind: Kind, where: readonly CleanedWhere[]): Filter {
    const params: Values = {};
    const terms = where.map(({ field, operator, value, connector }, index) => {
      const { name, type } = defined(this.#attribute(kind, field), `the field ${field}`);
      const sign = defined(
        connector === 'AND' ? own(OPERATORS, operator) : undefined,
        `the operator ${operator}`,
      );
      if (value === null) return `self.${name} ${sign} null`;
      // A caller's text that the attribute cannot hold matches no record.
      const cast = type.cast(this.#toStored(name, value));
      if (!cast.ok || cast.value === null) return 'false';
      params[`value${index}`] = cast.value;
      return `self.${name} ${sign} param.value${index}`;
    });
    return { filter: terms.join(' and ') || 'true', params };
  }
}

/** Returns the email and the name for a new user. A required name that nobody gave comes from the email. */
export function userInput({ userResource }: SignInSettings, email: string, name: unknown): Values {
  if (typeof name === 'string' && name.trim() !== '') return { email, name };
  const attribute = userResource.attributes.find((each) => each.name === 'name');
  return attribute?.type.required && !attribute.default
    ? { email, name: email.split('@')[0] ?? email }
    : { email };
}

/** Lists the attributes of `sign_up.accept` that Better Auth shows with the user. */
export function shownAttributes({ userResource: user, sign_up: signUp }: SignInSettings): string[] {
  const isGoverned = (name: string) => user.fieldPolicies.some(({ fields }) => fields.has(name));
  return user.attributes
    .filter((it) => signUp.accept.includes(it.name) && !it.private && !isGoverned(it.name))
    .map(({ name }) => name)
    .filter((name) => name !== 'email' && name !== 'name');
}

function byId({ id }: Row): CleanedWhere {
  return { field: 'id', value: String(id), operator: 'eq', connector: 'AND', mode: 'sensitive' };
}

function stored(kind: Kind): StorageKind {
  if (kind === 'user')
    throw new Error("Users are changed in bulk and destroyed only by the app's own actions.");
  return kind;
}
