import type { Id, Input, Json, ResourceApi, Values } from '../api.js';
import {
  bindingsFor,
  createMany,
  defined,
  SYSTEM_CLOCK,
  transact,
  type Caller,
  type CreateAction,
  type ExtensionRuntime,
  type Scope,
} from '../internal-api.js';
import {
  USER_READ,
  USER_UPDATE,
  type MailKind,
  type SignInSettings,
  type StorageKind,
} from './settings.js';

type InScope = <T>(work: (scope: Scope) => Promise<T>) => Promise<T>;

/** The context marks the one caller who may run the action that verifies an email. */
const SYSTEM: Caller = { actor: null, system: true, context: { sign_in: 'system' } };

export interface Filter {
  readonly filter: string;
  readonly params: Input;
}

export interface UserUpdate {
  readonly new_email?: Json;
  readonly new_name?: Json;
  readonly verified?: Json;
}

/** Reads and writes the users and their credentials as the system, perhaps inside a transaction. */
export class SignInStore {
  private constructor(
    private readonly settings: SignInSettings,
    private readonly inScope: InScope,
    readonly inTransaction: boolean,
  ) {}

  /** Returns a store that takes a new scope for each call, so that slow work delays no migration. */
  static of(settings: SignInSettings, runtime: ExtensionRuntime): SignInStore {
    return new SignInStore(settings, (work) => runtime.withScope(SYSTEM, work), false);
  }

  /** Returns a store that works in the scope of a running action, and so in its transaction. */
  static within(settings: SignInSettings, scope: Scope): SignInStore {
    const caller = { ...SYSTEM, readOnly: scope.caller.readOnly };
    const bindings = bindingsFor(scope.model, caller, scope.host.clock);
    const system = { ...scope, caller, bindings, system: true, network: false };
    return new SignInStore(settings, (work) => work(system), scope.db.inTransaction);
  }

  /** Credentials expire by the real time, which is the one that Better Auth knows. A user is written by the app's clock. */
  on<T>(
    kind: StorageKind | 'user',
    work: (records: ResourceApi) => Promise<T>,
    inRealTime = kind !== 'user',
  ): Promise<T> {
    const name = kind === 'user' ? this.settings.user : this.settings.names.resources[kind];
    return this.inScope((scope) => {
      const { model, caller, host } = scope;
      const timed =
        inRealTime && host.clock.isManual
          ? { ...scope, bindings: bindingsFor(model, caller, SYSTEM_CLOCK) }
          : scope;
      return work(host.sessionFor(timed).resource(name));
    });
  }

  transaction<T>(work: (store: SignInStore) => Promise<T>, retry = true): Promise<T> {
    if (this.inTransaction) return work(this);
    return this.inScope((scope) => {
      const user = defined(scope.model.resources.get(this.settings.user), 'the user resource');
      return transact(scope, user, (inner) => work(SignInStore.within(this.settings, inner)), {
        retry,
      });
    });
  }

  async find(
    kind: StorageKind | 'user',
    where: Filter,
    load?: readonly string[],
  ): Promise<Values | undefined> {
    const action = kind === 'user' ? USER_READ : undefined;
    return (
      await this.on(kind, (records) => records.read({ ...where, action, load, limit: 1 }), true)
    ).records[0];
  }

  async destroy(kind: StorageKind, where: Filter): Promise<number> {
    return (await this.on(kind, (records) => records.destroyMany(where))).count;
  }

  /** Locks the user. Whatever adds or removes their credentials does this first, and so takes turns. */
  lockUser(id: Json): Promise<Values> {
    return this.on('user', (users) => users.get(id as Id, { action: USER_READ, lock: true }));
  }

  async createUser(action: CreateAction, input: Input): Promise<Values> {
    const resource = this.settings.userResource;
    await this.inScope((scope) => createMany(scope, { resource, action, rows: [input] }));
    const email = String(input.email).trim().toLowerCase();
    return defined(await this.find('user', whereEqual({ email })), 'the new user');
  }

  updateUser(id: Json, update: UserUpdate): Promise<Values> {
    return this.on('user', (users) =>
      users.update(id as Id, { ...update }, { action: USER_UPDATE }),
    );
  }

  /**
   * Verifies the email of a user whose owner has just proved it. Whoever made the user may have been
   * someone else, so every credential goes, except the account that the owner came with.
   */
  handToOwner(id: Json, keptAccount: Json): Promise<Values> {
    return this.transaction(async (store) => {
      const user = await store.lockUser(id);
      if (user.email_verified === true) return user;
      const ofUser = whereEqual({ user_id: id });
      await store.destroy('account', {
        filter: `${ofUser.filter} and self.id != param.kept`,
        params: { ...ofUser.params, kept: keptAccount ?? '-' },
      });
      await store.destroy('session', ofUser);
      await store.destroy('verification', ofUser);
      if (this.settings.api_keys) await store.destroy('apikey', ofUser);
      if (this.settings.two_factor) await store.destroy('twoFactor', ofUser);
      return store.updateUser(id, { verified: true });
    });
  }

  startMail(kind: MailKind, input: Input): Promise<void> {
    const reactor = this.settings.names.mails[kind];
    return this.transaction((store) =>
      store.inScope((scope) => scope.host.runs.enqueue(scope, reactor, input)),
    );
  }
}

/** Builds the filter for records that have all these values. */
export function whereEqual(values: Readonly<Values>): Filter {
  const terms = Object.keys(values).map((name) => `self.${name} == param.${name}`);
  return { filter: terms.join(' and '), params: values };
}
