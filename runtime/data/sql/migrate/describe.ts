import { counted } from '../../../values/types/base.js';
import type { MigrationProgress, ProgressListener } from './apply.js';
import type { MigrationStep } from './migration-builder.js';
import type { MigrationPlan } from './migrate.js';

const REPORT_INTERVAL_MS = 2000;

/**
 * Describes the steps, one on each line. With `sql` it gives a script, in which they are comments.
 */
export function describeSteps({ steps, empty }: MigrationPlan, { sql = false } = {}): string {
  const shown = steps.filter(({ impact }) => impact !== 'silent');
  if (shown.length === 0)
    return empty ? 'Set up the empty database.' : 'The database is up to date.';
  return sql
    ? shown.map(withSql).join('\n\n')
    : shown
        .flatMap(({ description, parts = [description] }) => parts.map((part) => `- ${part}`))
        .join('\n');
}

/** Describes the steps, then the warnings and the reasons for a refusal. */
export function describePlan(plan: MigrationPlan, options?: { readonly sql?: boolean }): string {
  return [
    describeSteps(plan, options),
    ...plan.warnings.map((warning) => `warning: ${warning}`),
    ...plan.refusals.map(
      ({ message, hint }) => `refused: ${message}${hint ? `\n   hint: ${hint}` : ''}`,
    ),
  ].join('\n');
}

/** Puts progress into words: a line when a step first reports, and then one every few seconds. */
export function reportProgress(write: (line: string) => void): ProgressListener {
  let last = { description: '', at: 0 };
  return (progress) => {
    const { description } = progress;
    if (progress.kind === 'records' && progress.done === 0) return;
    if (description === last.description && Date.now() - last.at < REPORT_INTERVAL_MS) return;
    last = { description, at: Date.now() };
    write(describeProgress(progress));
  };
}

function describeProgress(progress: MigrationProgress): string {
  if (progress.kind === 'waiting') return `Waiting for a lock, to ${progress.description}.`;
  const { description, done, total } = progress;
  const count =
    total === undefined ? counted(done, 'record') : `${done} of ${counted(total, 'record')}`;
  return `${description}: ${count}`;
}

function withSql({ description, parts, rewrite, sql, concurrent }: MigrationStep): string {
  const statements = concurrent ? [...concurrent.prepare, ...concurrent.build] : sql;
  return [
    // The values of an enum stand in it, and a line break in one would end the comment.
    ...(parts?.length ? parts : [description]).map((line) => `-- ${line.replace(/[\r\n]/g, ' ')}`),
    ...(rewrite
      ? ['-- (With the table locked, a last pass takes the records that have changed.)']
      : []),
    ...statements.map((text) => `${text};`),
  ].join('\n');
}
