// The quick fuzz tests, with more runs and from other seeds.
const FIRST_SEED = Number(process.env.FIRST_SEED ?? 2);
const SEEDS = Number(process.env.SEEDS ?? 3);
const RUNS_BY_FILE = {
  'expression/fuzz.test.js': 20_000,
  'http/fuzz.test.js': 1000,
  'fuzz/values.test.js': 1500,
  'fuzz/files.test.js': 600,
  'fuzz/manifests.test.js': 500,
};

// A file declares its suites as it is imported, so its limit on time can only be set afterwards.
before(function () {
  this.test.parent.eachTest((test) => test.file.endsWith('fuzz.soak.js') && test.timeout(900_000));
});

for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
  for (const [file, runs] of Object.entries(RUNS_BY_FILE)) {
    Object.assign(process.env, { FUZZ_SEED: seed, FUZZ_RUNS: runs });
    await import(`../${file}?seed=${seed}`);
  }
}
