/** FUZZ_SEED and FUZZ_RUNS replace the quick form's, as test/soak/fuzz.soak.js does. */
export function fuzzSettings(numRuns) {
  return {
    seed: Number(process.env.FUZZ_SEED ?? 1),
    numRuns: Number(process.env.FUZZ_RUNS ?? numRuns),
  };
}

/** What a message holds when it was made from a mistake of ours, and not of the user's. */
export const SLIP = /undefined|\[object |Cannot read|is not a function|is not iterable|call stack/;
