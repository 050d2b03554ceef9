import { AshlarError } from '../api.js';
import { hashToken } from './secret.js';
import { type SignInStore, whereEqual } from './store.js';

const ATTEMPTS_PER_ADDRESS = 10;
const ATTEMPTS_PER_SUBJECT = 20;
const PAUSE_MS = 30_000;
const REMEMBERED_MS = 15 * 60_000;

/** What is limited: guesses at one user's password, or mails to one email. */
export interface ThrottleSubject {
  readonly kind: 'password' | 'mail';
  readonly email: string;
  /** The client's IP address, if it is known. */
  readonly address?: string;
}

/**
 * Counts attempts in the database, so that replicas share the count, and whether or not the user
 * exists. Past a limit it allows one attempt in 30 seconds, so that nobody is locked out for long.
 * One address reaches its own limit first, and so does not keep the owner out at another.
 */
export class Throttle {
  readonly #latest = new Map<string, Promise<unknown>>();

  constructor(private readonly store: SignInStore) {}

  /** Runs one attempt, and counts it if `counts` says so afterwards. Any other attempt clears the count. */
  async attempt<T>(
    { kind, email, address = '' }: ThrottleSubject,
    work: () => Promise<T>,
    counts: () => boolean | undefined,
    store = this.store,
  ): Promise<T> {
    const subject = subjectOf(kind, email);
    const id = hashToken(`${subject} ${address}`);
    const run = async () => {
      const before = await this.#check(store, subject, id);
      try {
        return await work();
      } finally {
        const outcome = counts();
        // The caller's transaction is about to roll back, so the count is written after it.
        if (outcome && store.inTransaction) void this.#count(subject, id).catch(() => undefined);
        else if (outcome) await this.#count(subject, id);
        else if (outcome === false && before > 0)
          await store.destroy('attempt', whereEqual({ id }));
      }
    };
    // Attempts on one subject take turns, or a burst would pass the check before any was counted.
    // One that holds a transaction cannot wait, because the attempt before it may need that lock.
    if (store.inTransaction) return run();
    const result = (this.#latest.get(subject) ?? Promise.resolve()).then(run);
    const settled = result.catch(() => undefined);
    this.#latest.set(subject, settled);
    return result.finally(() => {
      if (this.#latest.get(subject) === settled) this.#latest.delete(subject);
    });
  }

  /** Forgets the wrong passwords for an email whose owner has chosen a new one. */
  async forgive(email: string): Promise<void> {
    await this.store.destroy('attempt', whereEqual({ subject: subjectOf('password', email) }));
  }

  /** Throws if the attempt has to wait, and otherwise returns the count for this address. */
  async #check(store: SignInStore, subject: string, id: string): Promise<number> {
    const query = {
      filter: 'subject == param.subject and expires_at > now()',
      params: { subject },
    };
    const { records } = await store.on('attempt', (attempts) => attempts.read(query));
    const own = records.filter((record) => record.id === id);
    const total = (rows: typeof records) =>
      rows.reduce((sum, row) => sum + Number(row.attempts), 0);
    const limited =
      total(records) >= ATTEMPTS_PER_SUBJECT
        ? records
        : total(own) >= ATTEMPTS_PER_ADDRESS
          ? own
          : [];
    const last = Math.max(
      ...limited.map((row) => Date.parse(row.expires_at as string) - REMEMBERED_MS),
    );
    const retryAfter = Math.ceil((last + PAUSE_MS - Date.now()) / 1000);
    if (retryAfter <= 0) return total(own);
    const message = `Too many attempts. Try again in ${retryAfter} s.`;
    throw new AshlarError({ code: 'rate_limited', message, retryAfter });
  }

  async #count(subject: string, id: string): Promise<void> {
    const expiry = new Date(Date.now() + REMEMBERED_MS).toISOString();
    await this.store.on('attempt', (attempts) =>
      attempts.create({ id, subject, expires_at: expiry }, { action: 'count' }),
    );
  }
}

function subjectOf(kind: string, email: string): string {
  return hashToken(`${kind} ${email.trim().toLowerCase()}`);
}
