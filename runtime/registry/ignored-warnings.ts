import { formatPosition, type Diagnostic } from '../errors/diagnostic.js';
import { hintAmong } from '../errors/suggest.js';
import { keyOf, childNode, type AnyNode, type Node } from '../manifest/node.js';
import { locationOf } from '../manifest/position.js';
import type { Problems } from '../manifest/problems.js';
import { WARNING_CODES } from '../model/warnings.js';
import type { ManifestDocument } from './documents.js';
import type { Registry } from './registry.js';

/** Refuses a code under `ignore_warnings` that no warning has. */
export function checkIgnoredCodes(
  documents: readonly ManifestDocument[],
  { extensions }: Registry,
  problems: Problems,
): void {
  const ofExtensions = extensions
    .flatMap(({ generators = [], transformers = [], verifiers = [] }) => [
      ...generators,
      ...transformers,
      ...verifiers,
    ])
    .map(({ name }) => name);
  const known = new Set<unknown>([...WARNING_CODES, ...ofExtensions]);
  for (const code of documents.flatMap(subjectsIn).flatMap(codesOf)) {
    if (typeof code.value !== 'string' || known.has(code.value)) continue;
    const hint = hintAmong(code.value, new Set([...WARNING_CODES, ...ofExtensions]));
    problems.error(code, 'unknown_name', `there is no warning "${code.value}"`, hint);
  }
}

/**
 * Removes the warnings that lie in a resource, action or reactor which ignores them. A line of a
 * fragment belongs to each resource that uses it, so its warning stays unless all of them ignore
 * it.
 */
export function withoutIgnored(
  warnings: readonly Diagnostic[],
  documents: readonly ManifestDocument[],
): readonly Diagnostic[] {
  const listed = new Set(documents.flatMap(subjectsIn).flatMap(codeNamesOf));
  if (!warnings.some(({ code }) => listed.has(code))) return warnings;

  const ignoredAt = new Map<string, readonly unknown[]>();
  for (const document of documents) {
    const subjects = new Set(subjectsIn(document));
    const visit = (node: Node, inherited: readonly unknown[]): void => {
      const codes = subjects.has(node) ? [...inherited, ...codeNamesOf(node)] : inherited;
      for (const place of [locationOf(node), locationOf(keyOf(node))]) {
        const earlier = ignoredAt.get(place);
        ignoredAt.set(place, earlier?.filter((code) => codes.includes(code)) ?? codes);
      }
      for (const inner of node.items ?? node.entries?.values() ?? []) visit(inner, codes);
    };
    visit(document.root, []);
  }
  return warnings.filter((each) => !ignoredAt.get(formatPosition(each))?.includes(each.code));
}

/** Returns the parts of a manifest that may have `ignore_warnings`. */
function subjectsIn({ kind, root }: ManifestDocument): Node[] {
  if (kind === 'reactor' || kind === 'route') return [root];
  return kind === 'resource'
    ? [root, ...(childNode(root, 'actions')?.entries?.values() ?? [])]
    : [];
}

function codesOf(subject: AnyNode): readonly Node[] {
  return childNode(subject, 'ignore_warnings')?.items ?? [];
}

function codeNamesOf(subject: AnyNode): unknown[] {
  return codesOf(subject).map(({ value }) => value);
}
