import fc from 'fast-check';

/** Seeded choices, for making up things that are too large and interwoven for an arbitrary. */
export function diceFor(seed) {
  const [stream] = fc.sample(fc.noBias(fc.infiniteStream(fc.nat())), { seed, numRuns: 1 });
  const between = (least, most) => least + (stream.next().value % (most - least + 1));
  const chance = (share) => between(0, 999) < share * 1000;
  const pick = (choices) => choices[between(0, choices.length - 1)];
  const several = (least, most, make) =>
    Array.from({ length: between(least, most) }, (_, index) => make(index));
  return {
    between,
    chance,
    pick,
    several,
    /** Between `least` and `most` tries at distinct choices. */
    some: (least, most, choices) =>
      choices.length === 0 ? [] : [...new Set(several(least, most, () => pick(choices)))],
    /** Calls one of the functions. */
    either: (...makers) => pick(makers)(),
  };
}
