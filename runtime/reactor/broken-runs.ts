import { MissingFromSchema } from '../data/connections/faults.js';
import type { Executor } from '../data/executor.js';
import { DEFINITIONS, RUNS } from '../data/migrate/own-tables.js';
import { messageOf } from '../errors/ashlar-error.js';
import type { Path } from '../model/manifest.js';
import type { Model } from '../model/model.js';
import type { RunStep } from '../model/run.js';
import { counted } from '../values/types/base.js';
import { loadCode } from './code.js';
import { checkStoredDefinition } from './compile/program.js';
import { ENDED_FOR_GOOD } from './journal/store.js';

const PAGE = 500;
const IDS_SHOWN = 3;

interface Misfit {
  readonly reactor: string;
  readonly path: Path;
  readonly message: string;
}

/**
 * Describes the unfinished runs that would fail under the model, one line for each cause. It reads
 * only columns that every version of Ashlar's tables has, since it comes before their migration.
 */
export async function describeBrokenRuns(db: Executor, model: Model): Promise<string[]> {
  const misfits = new Map<string, readonly Misfit[]>();
  const causes = new Map<
    string,
    { reactor: string; cause: string; count: number; ids: string[] }
  >();
  for await (const { id, reactor, definition, steps } of unfinishedRuns(db)) {
    const found = misfits.get(definition) ?? (await misfitsOf(db, model, definition));
    misfits.set(definition, found);
    const misfit = found.find((each) => !isPast(each, reactor, steps));
    if (misfit === undefined) continue;
    const place = misfit.path.filter((key) => key !== 'steps').join('.');
    const cause = `${misfit.reactor}.${place}: ${misfit.message}`;
    const group = causes.get(`${reactor} ${cause}`) ?? { reactor, cause, count: 0, ids: [] };
    causes.set(`${reactor} ${cause}`, group);
    if (group.count++ < IDS_SHOWN) group.ids.push(id);
  }
  return [...causes.values()].map(({ reactor, cause, count, ids }) => {
    const shown = [...ids, ...(count > ids.length ? ['…'] : [])].join(', ');
    return `${counted(count, 'unfinished run')} of ${reactor} (${shown}) would fail at ${cause}`;
  });
}

/**
 * Whether the mismatch is in a step that has finished. Such a step does not run again, but its undo
 * still may.
 */
function isPast({ reactor, path }: Misfit, started: string, steps: readonly RunStep[]): boolean {
  if (reactor !== started || path.includes('undo')) return false;
  const status = steps.find(({ name }) => path[0] === 'steps' && name === path[1])?.status;
  return status === 'succeeded' || status === 'skipped' || status === 'undone';
}

async function misfitsOf(db: Executor, model: Model, hash: string): Promise<Misfit[]> {
  const query = db.dialect.knex(DEFINITIONS.name).select('content').where({ hash });
  const { sql, bindings } = query.toSQL().toNative();
  const [row] = await db.query({ text: sql }, bindings);
  const misfits: Misfit[] = [];
  for (const { name, mistakes, code } of row ? checkStoredDefinition(model, String(row[0])) : []) {
    misfits.push(...mistakes.map(({ path, message }) => ({ reactor: name, path, message })));
    for (const each of code) {
      const message = await loadCode(model, each).then(
        (found) => (found === undefined ? `there is no ${each.reference}` : undefined),
        messageOf,
      );
      if (message) misfits.push({ reactor: name, path: each.path, message });
    }
  }
  return misfits;
}

async function* unfinishedRuns(db: Executor) {
  const unfinished = db.dialect
    .knex(RUNS.name)
    .select('id', 'reactor', 'definition', 'steps')
    .whereNotIn('status', ENDED_FOR_GOOD)
    .orderBy('id');
  for (let last: string | undefined; ;) {
    const query = last === undefined ? unfinished : unfinished.clone().where('id', '>', last);
    const { sql, bindings } = query.toSQL().toNative();
    const rows = await db
      .query({ text: `${sql} limit ${PAGE}` }, bindings)
      .catch((error: unknown) => {
        if (error instanceof MissingFromSchema) return [];
        throw error;
      });
    for (const row of rows) {
      const [id = '', reactor = '', definition = '', steps = ''] = row.map(String);
      last = id;
      yield { id, reactor, definition, steps: JSON.parse(steps) as RunStep[] };
    }
    if (rows.length < PAGE) return;
  }
}
