/**
 * Measures each entrant once a round, and gives its results by round. Each round starts with another
 * entrant, so that none always follows the same one.
 */
export async function interleave(entrants, rounds, measure) {
  const names = Object.keys(entrants);
  const results = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const turn of names.keys()) {
      const name = names[(round + turn) % names.length];
      results[name].push(await measure(entrants[name]));
    }
  }
  return results;
}

export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Figures of one round are compared with each other, since the machine drifts between rounds. */
export function medianRatio(numerators, denominators) {
  return median(numerators.map((each, round) => each / denominators[round]));
}
