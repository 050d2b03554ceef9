import { randomUUID } from 'node:crypto';
import { AshlarError, type AppDraft, type Manifest, type Model, type ResourceApi } from '../api.js';
import { asSystem, defined, storedIdOf, type Clock, type Scope } from '../internal-api.js';
import { declaredFiles, type FileAttribute } from './attributes.js';

/** An upload that has not been attached or renewed for this long is taken to have crashed. */
export const UPLOAD_LEASE_MS = 15 * 60_000;

const IS_LEDGER = 'files.ledger';

/**
 * Adds the ledger's resource to an app that has a file attribute. An app that only names a store
 * keeps it too, so that the files of its last attribute are removed when that is pruned.
 */
export function generateLedger(app: AppDraft): void {
  const from =
    app.manifests('resource').find((draft) => declaredFiles(draft).length > 0) ??
    app.manifests('app').find((draft) => draft.getOption([], 'files') !== undefined);
  if (from === undefined) return;
  const name = app.freeName('resource', 'ashlar_file');
  app.add(
    {
      kind: 'resource',
      name,
      description: "One file in the app's store.",
      expose: false,
      attributes: {
        key: { type: 'uuid', primary_key: true },
        state: { type: 'enum', values: ['uploading', 'attached', 'dropped'], required: true },
        owner: {
          type: 'string',
          index: true,
          description: 'Identifies the column that refers to it.',
        },
        expires_at: { type: 'datetime', description: 'When an upload is given up.' },
      },
      indexes: [['state']],
      actions: ['read', 'create', 'update', 'destroy'],
      ignore_warnings: ['no_policies'],
    },
    { from },
  );
  from.persist(IS_LEDGER, name);
}

const ledgerNames = new WeakMap<Model, string | undefined>();

export function ledgerNameOf(model: Model): string | undefined {
  if (!ledgerNames.has(model)) {
    const nameIn = (manifest: Manifest) => manifest.getPersisted(IS_LEDGER);
    ledgerNames.set(
      model,
      model.manifests.map(nameIn).find((name) => typeof name === 'string'),
    );
  }
  return ledgerNames.get(model);
}

export function hasLedger(model: Model): boolean {
  return ledgerNameOf(model) !== undefined;
}

/** Identifies a column by the ids of its table and itself, which outlast renames. */
export function ownerOf(table: string, column: string): string {
  return `${table}.${column.replace(/~converted\d+$/, '')}`;
}

export function ownerOfFile({ resource, attribute }: FileAttribute): string {
  return ownerOf(storedIdOf(resource), storedIdOf(attribute));
}

/**
 * The database's record of each file in the store. A file is `uploading` before its first byte is
 * stored, becomes `attached` in the transaction that makes a record refer to it, and `dropped` in the
 * one that ends that. Only a dropped file is ever removed, and nothing leads back from that state.
 */
export class Ledger {
  readonly #rows: ResourceApi;
  readonly #clock: Clock;

  constructor(scope: Scope) {
    const name = defined(ledgerNameOf(scope.model), 'the ledger of files');
    this.#clock = scope.host.clock;
    this.#rows = scope.host.sessionFor(asSystem(scope)).resource(name);
  }

  /** Notes an upload that is about to begin, and returns its key. */
  async reserve(): Promise<string> {
    const key = randomUUID();
    await this.#rows.create({ key, state: 'uploading', expires_at: leaseEnd(this.#clock) });
    return key;
  }

  async renew(key: string): Promise<void> {
    await this.#rows.updateMany(uploading(key), { expires_at: leaseEnd(this.#clock) });
  }

  /** Attaches an upload, and returns false if it is attached or dropped already. */
  async attach(key: string, owner: string): Promise<boolean> {
    const { count } = await this.#rows.updateMany(uploading(key), {
      state: 'attached',
      owner,
      expires_at: null,
    });
    return count > 0;
  }

  /** Notes a file that is stored inside its record's transaction, and returns its key. */
  async addAttached(owner: string): Promise<string> {
    const key = randomUUID();
    await this.#rows.create({ key, state: 'attached', owner });
    return key;
  }

  async isAttached(key: string): Promise<boolean> {
    const { records } = await this.#rows.read({
      filter: "key == param.key and state == 'attached'",
      params: { key },
    });
    return records.length > 0;
  }

  /** Drops files that a column no longer refers to. One that belongs to another column stays. */
  async drop(keys: readonly string[], owner: string): Promise<void> {
    await this.#dropWhere('key in param.keys and owner == param.owner', { keys, owner });
  }

  /** Drops a file unless a record has got it. A transaction that is still attaching it is waited for. */
  async dropUnlessAttached(key: string): Promise<void> {
    try {
      await this.#rows.create({ key, state: 'dropped' });
    } catch (error) {
      if (!(error instanceof AshlarError && error.code === 'not_unique')) throw error;
      await this.#rows.updateMany(uploading(key), { state: 'dropped' });
    }
  }

  async dropExpiredUploads(): Promise<void> {
    await this.#dropWhere("state == 'uploading' and expires_at < now()", {});
  }

  async dropAllOf(owner: string): Promise<void> {
    await this.#dropWhere('owner == param.owner', { owner });
  }

  /** Lists the columns that files are attached to. */
  async owners(): Promise<string[]> {
    const groups = await this.#rows.aggregate({ filter: 'owner != null', groupBy: ['owner'] });
    return groups.map(({ owner }) => owner).filter((owner) => typeof owner === 'string');
  }

  /** Lists dropped files in the order of their keys, from after the given one. */
  async dropped(after: string | undefined, limit: number): Promise<string[]> {
    const filter = `state == 'dropped'${after ? ' and key > param.after' : ''}`;
    const { records } = await this.#rows.read({
      filter,
      params: after ? { after } : {},
      sort: ['key'],
      limit,
    });
    return records.map(({ key }) => key).filter((key) => typeof key === 'string');
  }

  /** Forgets dropped files that have left the store. */
  async forget(keys: readonly string[]): Promise<void> {
    await this.#rows.destroyMany({
      filter: "key in param.keys and state == 'dropped'",
      params: { keys },
    });
  }

  async #dropWhere(filter: string, params: Record<string, unknown>): Promise<void> {
    await this.#rows.updateMany({ filter, params }, { state: 'dropped', owner: null });
  }
}

function uploading(key: string) {
  return { filter: "key == param.key and state == 'uploading'", params: { key } };
}

function leaseEnd(clock: Clock): Date {
  return new Date(clock.now() + UPLOAD_LEASE_MS);
}
