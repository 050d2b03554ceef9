import { distance } from 'fastest-levenshtein';

// Names are cut to this length, because they may come from the network and an edit distance costs
// the product of two lengths.
const MAX_COMPARED_LENGTH = 100;

/** Returns the candidate that the name is most likely a misspelling of, if any is near enough. */
export function nearestName(name: string, candidates: Iterable<string>): string | undefined {
  const wanted = name.slice(0, MAX_COMPARED_LENGTH).toLowerCase();
  let best: string | undefined;
  let bestDistance = Math.max(2, Math.floor(wanted.length / 3)) + 1;
  for (const candidate of candidates) {
    const apart = distance(wanted, candidate.toLowerCase());
    if (apart < bestDistance && apart < Math.max(wanted.length, candidate.length)) {
      [best, bestDistance] = [candidate, apart];
    }
  }
  return best;
}

export function didYouMean(name: string, candidates: Iterable<string>): string | undefined {
  const match = nearestName(name, candidates);
  return match === undefined ? undefined : `did you mean "${match}"?`;
}

/** Returns a hint that suggests the nearest name or, if none is near, lists the first few. */
export function hintAmong(name: string, candidates: Iterable<string>): string | undefined {
  const names = [...candidates];
  if (names.length === 0) return undefined;
  const shown = names.length > 20 ? [...names.slice(0, 20), '…'] : names;
  return didYouMean(name, names) ?? `expected one of: ${shown.join(', ')}`;
}
