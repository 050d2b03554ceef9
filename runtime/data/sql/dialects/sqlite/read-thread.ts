// The program of a thread that runs slow reads: see slow-reads.ts.
import { parentPort, workerData } from 'node:worker_threads';
import { AshlarError, messageOf, type ErrorDetail } from '../../../../errors/ashlar-error.js';
import { codeOf } from '../../connections/database-errors.js';
import type { SqlRow } from '../../executor.js';
import { SchemaVersionGuard } from './schema-version-guard.js';
import { SqliteHandle } from './handle.js';

export interface ThreadData {
  readonly path: string;
  /** Shared memory, whose one number is raised to end the read that is under way. */
  readonly stopped: Int32Array;
}

export interface ThreadRead {
  readonly text: string;
  readonly values: readonly unknown[];
  readonly timeoutMs: number;
}

/**
 * A thread's answer. An error loses its class and its code between threads, so its parts are sent.
 */
export type ThreadReply =
  | { readonly kind: 'rows'; readonly rows: readonly SqlRow[] }
  | { readonly kind: 'refused'; readonly errors: readonly ErrorDetail[] }
  | { readonly kind: 'failed'; readonly code: string; readonly message: string };

const { path, stopped } = workerData as ThreadData;

/**
 * Runs one read. It opens the file each time, which costs little beside a slow read, and so never
 * holds an outdated file.
 */
function read({ text, values, timeoutMs }: ThreadRead): readonly SqlRow[] {
  const settings = {
    get queryTimeout() {
      return Atomics.load(stopped, 0) === 0 ? timeoutMs : 0;
    },
  };
  const handle = new SqliteHandle(
    path,
    settings,
    new SchemaVersionGuard(),
    'pragma query_only = on',
  );
  try {
    handle.open();
    return handle.run(text, values).rows;
  } finally {
    handle.file.close();
  }
}

function replyTo(request: ThreadRead): ThreadReply {
  try {
    return { kind: 'rows', rows: read(request) };
  } catch (error) {
    if (error instanceof AshlarError) return { kind: 'refused', errors: error.errors };
    return { kind: 'failed', code: codeOf(error), message: messageOf(error) };
  }
}

parentPort?.on('message', (request: ThreadRead) => parentPort?.postMessage(replyTo(request)));
