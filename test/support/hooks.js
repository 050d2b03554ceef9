import { cleanUpTo, cleanupMark } from './cleanup.js';

// The developer's own setting must not send the apps of tests to a real queue.
delete process.env.REDIS_URL;

let testMark = 0;
let topSuite;

function topSuiteOf(test) {
  let suite = test.parent;
  while (suite.parent && !suite.parent.root) suite = suite.parent;
  return suite;
}

export const mochaHooks = {
  beforeEach() {
    const suite = topSuiteOf(this.currentTest);
    if (suite !== topSuite && !suite.root) suite.afterAll('clean up', () => cleanUpTo(0));
    topSuite = suite;
    testMark = cleanupMark();
  },
  afterEach: () => cleanUpTo(testMark),
  afterAll: () => cleanUpTo(0),
};
