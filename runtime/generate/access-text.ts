import type { AccessTable, Grant } from './access-table.js';

/**
 * Prints an access table as text. Conditions are numbered in the cells, and written out once below
 * the table.
 */
export function describeAccess({ kind, name, roles, actions }: AccessTable): string {
  const notes = new Map<string, number>();
  const cell = (grant: Grant = 'never'): string => {
    if (typeof grant === 'string') return grant;
    if (!notes.has(grant.if)) notes.set(grant.if, notes.size + 1);
    return `if [${notes.get(grant.if)}]`;
  };
  const header = [kind === 'reactor' ? `${name} (reactor)` : name, 'no token', 'no role', ...roles];
  const rows = actions.map((action) => [
    `  ${action.name}${action.qualifier ? ` (${action.qualifier})` : ''}`,
    ...[action.no_token, action.no_role, ...roles.map((role) => action.roles[role])].map(cell),
  ]);
  const table = [header, ...rows];
  const widths = header.map((_, at) => Math.max(...table.map((row) => row[at]?.length ?? 0)));
  return [
    ...table.map((row) =>
      row
        .map((text, at) => text.padEnd(widths[at] ?? 0))
        .join('  ')
        .trimEnd(),
    ),
    ...[...notes].map(([condition, number]) => `  [${number}] ${condition}`),
  ].join('\n');
}
