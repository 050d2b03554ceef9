import type { Draft, Path } from '../api.js';
import { ExpressionError, parseExpression, printText } from '../internal-api.js';

/** Conditions that must all hold, as text, with the path of the grant that they come from. */
export interface Permit {
  readonly terms: readonly string[];
  readonly cause: Path;
}

export function printCall(name: string, args: readonly string[]): string {
  return `${name}(${args.map(printText).join(', ')})`;
}

/**
 * Returns a user's condition as terms. It is parsed by itself first, so that it cannot break out of
 * its parentheses.
 */
export function termsOf(condition: string | boolean, path: Path, draft: Draft): string[] {
  if (condition === true) return [];
  const text = String(condition).replace(/^=/, '').trim();
  try {
    parseExpression(text);
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    draft.error(error.message, path, error.details.hint);
  }
  return [/\bor\b/.test(text) ? `(${text})` : text];
}

export function allOf(terms: readonly string[]): string {
  return [...new Set(terms)].join(' and ') || 'true';
}

/** Adds a policy that authorizes if any permit holds, and refuses all others. */
export function insertPolicy(
  draft: Draft,
  section: 'policies' | 'field_policies',
  policy: Readonly<Record<string, string | readonly string[]>>,
  permits: readonly Permit[],
): void {
  const checks = permits.length > 0 ? [] : [{ authorize_if: false }];
  draft.addEntity([section], { ...policy, checks }, { first: true });
  for (const { terms, cause } of permits) {
    draft.addEntity([section, 0, 'checks'], { authorize_if: allOf(terms) }, { cause });
  }
}

/** Groups the names that have the same permits, so that they can share a policy. */
export function groupByPermits(
  permitted: Iterable<readonly [string, Permit[]]>,
): [string[], Permit[]][] {
  const groups = new Map<string, [string[], Permit[]]>();
  for (const [name, permits] of permitted) {
    const key = JSON.stringify(permits.map(({ terms }) => terms));
    const group = groups.get(key) ?? [[], permits];
    group[0].push(name);
    groups.set(key, group);
  }
  return [...groups.values()];
}
