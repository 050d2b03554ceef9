import type { AppHost } from '../../actions/scope.js';
import {
  RUN_STATUSES,
  type ResumeOptions,
  type RunListOptions,
  type RunsApi,
} from '../../model/run.js';
import type { RunEngine } from '../../reactor/engine.js';
import type { StoredRun } from '../../reactor/journal/store.js';
import { CallerRuns } from '../../reactor/runs.js';
import { toRun } from '../../reactor/view.js';
import { WAIT_LIMITS } from '../../reactor/worker/wait-for-run.js';
import {
  checkArgument,
  checkOptions,
  argumentRule,
  TEXT,
  wholeNumber,
  type OptionTable,
} from './arguments.js';

const LIST: OptionTable<RunListOptions> = {
  status: argumentRule(`one of ${RUN_STATUSES.join(', ')}`, (value) =>
    RUN_STATUSES.some((status) => status === value),
  ),
  reactor: TEXT,
  limit: wholeNumber(0),
  after: TEXT,
  before: TEXT,
  key: argumentRule(
    'text or a number',
    (value) => typeof value === 'string' || typeof value === 'number',
  ),
  created_after: TEXT,
  created_before: TEXT,
};

const RESUME: OptionTable<ResumeOptions> = { skip: argumentRule('a value', () => true) };

export function runsApi(
  engine: RunEngine,
  { db, ownRun }: Parameters<AppHost['runsFor']>[0] = {},
): RunsApi {
  const tx = db?.inTransaction ? db : undefined;
  const runs = () => new CallerRuns(engine, { actor: null, system: true }, tx);
  const steer = async (call: string, id: string, tell: () => Promise<StoredRun>) => {
    checkArgument(call, 'the id', id, TEXT);
    const told = await tell();
    // A run cannot act on a notice before it commits, nor come to rest while its own step waits for it.
    return toRun(tx || told.id === ownRun ? told : await engine.waitFor(told, WAIT_LIMITS.code));
  };
  return Object.freeze<RunsApi>({
    async get(id) {
      checkArgument('get', 'the id', id, TEXT);
      return toRun(await runs().get(id));
    },
    async list(options) {
      checkOptions('list', options, LIST);
      return (await runs().list(options ?? {})).map((run) => toRun(run));
    },
    async resume(id, options) {
      checkOptions('resume', options, RESUME);
      return steer('resume', id, () => runs().resume(id, options));
    },
    cancel: (id) => steer('cancel', id, () => runs().cancel(id)),
    async signal(id, name, payload = null) {
      checkArgument('signal', 'the name', name, TEXT);
      return steer('signal', id, () => runs().signal(id, name, payload));
    },
  });
}
