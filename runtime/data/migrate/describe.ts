import type { Step } from './draft.js';
import type { MigrationPlan } from './migrate.js';

/** The steps, one a line; with `sql`, as a script in which they are comments. */
export function describeSteps({ steps, empty }: MigrationPlan, { sql = false } = {}): string {
  const shown = steps.filter(({ impact }) => impact !== 'silent');
  if (shown.length === 0)
    return empty ? 'Set up the empty database.' : 'The database is up to date.';
  return sql
    ? shown.map(withSql).join('\n\n')
    : shown.map((step) => `- ${step.description}`).join('\n');
}

/** The steps, then the warnings and the reasons for a refusal. */
export function describePlan(plan: MigrationPlan, options?: { readonly sql?: boolean }): string {
  return [
    describeSteps(plan, options),
    ...plan.warnings.map((warning) => `warning: ${warning}`),
    ...plan.refusals.map(
      ({ message, hint }) => `refused: ${message}${hint ? `\n   hint: ${hint}` : ''}`,
    ),
  ].join('\n');
}

function withSql({ description, rewrite, sql }: Step): string {
  return [
    // The values of an enum stand in it, and a line break in one would end the comment.
    `-- ${description.replace(/[\r\n]/g, ' ')}`,
    ...(rewrite ? ['-- (Ashlar computes and writes the value of each row.)'] : []),
    ...sql.map((text) => `${text};`),
  ].join('\n');
}
