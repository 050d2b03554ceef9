import { MissingFromSchema } from '../data/sql/connections/database-errors.js';
import type { SqlExecutor } from '../data/sql/executor.js';
import { DEFINITIONS, RUNS } from '../data/sql/migrate/own-tables.js';
import { messageOf } from '../errors/ashlar-error.js';
import type { Path } from '../model/manifest.js';
import type { Model } from '../model/model.js';
import type { RunStep } from '../model/run.js';
import { counted } from '../values/types/base.js';
import { loadStepCode } from './load-code.js';
import { checkStoredDefinition } from './compile/program.js';
import { FINAL_STATUSES } from './journal/store.js';

const PAGE_SIZE = 500;
const IDS_SHOWN = 3;

interface Mismatch {
  readonly reactor: string;
  readonly path: Path;
  readonly message: string;
}

/**
 * Describes the unfinished runs that would fail under the model, one line for each cause. It reads
 * only columns that every version of Ashlar's tables has, since it comes before their migration.
 */
export async function describeBrokenRuns(db: SqlExecutor, model: Model): Promise<string[]> {
  const mismatches = new Map<string, readonly Mismatch[]>();
  const causes = new Map<
    string,
    { reactor: string; cause: string; count: number; ids: string[] }
  >();
  for await (const { id, reactor, definition, steps } of unfinishedRuns(db)) {
    const found = mismatches.get(definition) ?? (await mismatchesOf(db, model, definition));
    mismatches.set(definition, found);
    const mismatch = found.find((each) => !isAlreadyFinished(each, reactor, steps));
    if (mismatch === undefined) continue;
    const place = mismatch.path.filter((key) => key !== 'steps').join('.');
    const cause = `${mismatch.reactor}.${place}: ${mismatch.message}`;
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
function isAlreadyFinished(
  { reactor, path }: Mismatch,
  started: string,
  steps: readonly RunStep[],
): boolean {
  if (reactor !== started || path.includes('undo')) return false;
  const status = steps.find(({ name }) => path[0] === 'steps' && name === path[1])?.status;
  return status === 'succeeded' || status === 'skipped' || status === 'undone';
}

async function mismatchesOf(db: SqlExecutor, model: Model, hash: string): Promise<Mismatch[]> {
  const query = db.dialect.knex(DEFINITIONS.name).select('content').where({ hash });
  const { sql, bindings } = query.toSQL().toNative();
  const [row] = await db.query({ text: sql }, bindings);
  const mismatches: Mismatch[] = [];
  for (const { name, mistakes, code } of row ? checkStoredDefinition(model, String(row[0])) : []) {
    mismatches.push(...mistakes.map(({ path, message }) => ({ reactor: name, path, message })));
    for (const each of code) {
      const message = await loadStepCode(model, each).then(
        (found) => (found === undefined ? `there is no ${each.reference}` : undefined),
        messageOf,
      );
      if (message) mismatches.push({ reactor: name, path: each.path, message });
    }
  }
  return mismatches;
}

async function* unfinishedRuns(db: SqlExecutor) {
  const unfinished = db.dialect
    .knex(RUNS.name)
    .select('id', 'reactor', 'definition', 'steps')
    .whereNotIn('status', FINAL_STATUSES)
    .orderBy('id');
  for (let last: string | undefined; ;) {
    const query = last === undefined ? unfinished : unfinished.clone().where('id', '>', last);
    const { sql, bindings } = query.toSQL().toNative();
    const rows = await db
      .query({ text: `${sql} limit ${PAGE_SIZE}` }, bindings)
      .catch((error: unknown) => {
        if (error instanceof MissingFromSchema) return [];
        throw error;
      });
    for (const row of rows) {
      const [id = '', reactor = '', definition = '', steps = ''] = row.map(String);
      last = id;
      yield { id, reactor, definition, steps: JSON.parse(steps) as RunStep[] };
    }
    if (rows.length < PAGE_SIZE) return;
  }
}
