import type { Run } from '../model/run.js';
import type { Input } from '../model/session.js';
import { newKey, pause, toJson, type ApiRequest, type Connection } from './connection.js';
import type { ClientRunOptions, ClientRuns } from './types.js';

const AT_WORK = ['pending', 'running', 'undoing'];

const pathOf = (...steps: string[]) => steps.map(encodeURIComponent).join('/');

async function askRun(connection: Connection, request: ApiRequest): Promise<Run> {
  return (await connection.ask<{ run: Run }>(request)).run;
}

/** Waits until the run has ended or is waiting. The server's own wait is shorter than a session's. */
async function atRest(connection: Connection, run: Run): Promise<Run> {
  for (let looks = 1; AT_WORK.includes(run.status); looks++) {
    await pause(Math.min(looks, 3));
    run = await askRun(connection, { path: pathOf('runs', run.id) });
  }
  return run;
}

export async function startRun(
  connection: Connection,
  reactor: string,
  input: Input = {},
  { key = newKey(), detach }: ClientRunOptions = {},
): Promise<Run> {
  const headers = { 'idempotency-key': key, ...(detach && { prefer: 'respond-async' }) };
  const run = await askRun(connection, {
    path: pathOf('reactors', reactor),
    body: toJson(input),
    headers,
  });
  return detach ? run : atRest(connection, run);
}

export function runsOf(connection: Connection): ClientRuns {
  const steer = async (body: unknown, ...steps: string[]) =>
    atRest(
      connection,
      await askRun(connection, { path: pathOf('runs', ...steps), body: toJson(body), once: true }),
    );
  return {
    get: (id) => askRun(connection, { path: pathOf('runs', id) }),
    resume: (id, options = {}) => steer(options, id, 'resume'),
    cancel: (id) => steer({}, id, 'cancel'),
    signal: (id, name, payload = null) => steer(payload, id, 'signals', name),
  };
}
