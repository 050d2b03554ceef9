import { APIError } from 'better-auth/api';
import { AshlarError, type Input, type Json, type Values } from '../api.js';
import { defined, HTTP_STATUSES, publicFormOf } from '../internal-api.js';
import { RestingStorage } from './async-storage.js';
import type { SignInStore } from './store.js';

/** What one call of Better Auth is about, and what has happened in it. Its callbacks are told none of this. */
export interface CallState {
  /** The route under `/auth`, such as `/sign-in/email`. */
  readonly path: string;
  /** The input that `sign_up.accept` lists. */
  readonly furtherInput?: Input;
  /** The token of the caller's session. */
  readonly sessionToken?: string;
  /** The tenant in which an API key is being made. */
  readonly tenant?: Values;
  /** The hash of the new password, computed before Better Auth opens its transaction. */
  readonly passwordHash?: string;
  /** The email that each user had when this call first read them, by the user's id. */
  emailsRead?: Map<string, Json>;
  /** Whether a password was compared with a stored hash. */
  checkedPassword?: boolean;
  /** The HTTP status of Better Auth's answer. */
  status?: number;
  /** The stored hash that the given password matched. */
  matchedHash?: string;
  /** The account with a provider that the user is signing in with. */
  providerAccount?: Json;
  /** Whether the user's earlier credentials were removed, because their owner proved the email. */
  wasHandedToOwner?: boolean;
  /** The last error of the store, which Better Auth may have swallowed or reworded. */
  error?: unknown;
}

interface Call {
  readonly state: CallState;
  readonly store: SignInStore;
}

const calls = new RestingStorage<Call>();

export function withCall<T>(call: Call, work: () => Promise<T>): Promise<T> {
  return calls.run(call, work);
}

export function currentCall(): Call {
  return defined(calls.getStore(), 'a call of Better Auth');
}

/**
 * Locks a user, and refuses if their email has changed since this call read it. A proof of the old
 * email would otherwise verify the new one.
 */
export async function lockWithSameEmail({ store, state }: Call, id: string): Promise<Values> {
  const user = await store.lockUser(id);
  const read = state.emailsRead?.get(id);
  if (read === undefined || read === user.email) return user;
  throw new AshlarError({ code: 'stale', message: 'The email has just been changed.' });
}

export function isRefusal(error: unknown): error is AshlarError {
  return error instanceof AshlarError && (HTTP_STATUSES.get(error.code) ?? 500) < 500;
}

/** Runs work for Better Auth. An error is remembered, and a refusal is thrown in Better Auth's form. */
export async function forBetterAuth<T>(work: (call: Call) => Promise<T>): Promise<T> {
  const call = currentCall();
  try {
    return await work(call);
  } catch (error) {
    if (error instanceof APIError) throw error;
    call.state.error = error;
    if (!isRefusal(error)) throw error;
    const status =
      error.code === 'unauthenticated'
        ? 'UNAUTHORIZED'
        : error.code === 'forbidden'
          ? 'FORBIDDEN'
          : 'UNPROCESSABLE_ENTITY';
    throw new APIError(status, errorBody(error));
  }
}

/** Returns an error in the form that Better Auth's client reads. */
export function errorBody({ code, errors }: AshlarError): { code: string; message: string } {
  return {
    code: code.toUpperCase(),
    message: errors.map((each) => publicFormOf(each).message).join('; '),
  };
}
