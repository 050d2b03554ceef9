import { distance } from 'fastest-levenshtein';

// Names come from the network too, and distance costs the product of two lengths.
const LONGEST_COMPARED = 100;

export function nearest(name: string, candidates: Iterable<string>): string | undefined {
  const wanted = name.slice(0, LONGEST_COMPARED).toLowerCase();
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
  const match = nearest(name, candidates);
  return match === undefined ? undefined : `did you mean "${match}"?`;
}

/** The nearest name or, with none near, the first few that there are. */
export function hintAmong(name: string, candidates: Iterable<string>): string | undefined {
  const names = [...candidates];
  if (names.length === 0) return undefined;
  const shown = names.length > 20 ? [...names.slice(0, 20), '…'] : names;
  return didYouMean(name, names) ?? `expected one of: ${shown.join(', ')}`;
}
