import { and, FALSE, or } from '../expression/build.js';
import type { Expr } from '../expression/tree.js';

/**
 * One test in a list. If it `grants`, as a bypass does, passing it decides for yes. Otherwise
 * failing it decides for no.
 */
export interface OrderedTest {
  readonly grants: boolean;
  readonly test: Expr;
}

/** Adjacent tests of the same kind. */
interface TestGroup {
  readonly grants: boolean;
  readonly tests: Expr[];
}

const MAX_PLAIN_NESTING = 16;

/**
 * Combines tests that are tried in order into one formula; `fallback` decides if none does. Plain
 * nesting is as deep as the kinds alternate, and databases refuse some hundreds of levels. So a
 * long list is split into blocks, each of which either says yes by itself or must at least not say
 * no. That is at most twice the size, and its depth is the square root of the number of tests.
 */
export function firstMatchCondition(steps: readonly OrderedTest[], fallback: Expr): Expr {
  const groups = groupTests(steps);
  if (groups.length <= MAX_PLAIN_NESTING) return nest(groups, fallback);
  const size = Math.ceil(Math.sqrt(groups.length * 2));
  const blocks: TestGroup[] = [];
  for (let start = 0; start < groups.length; start += size) {
    const block = groups.slice(start, start + size);
    const required = block.flatMap(({ grants, tests }) => (grants ? [] : tests));
    blocks.push({ grants: true, tests: [nest(block, FALSE)] }, { grants: false, tests: required });
  }
  return nest(blocks, fallback);
}

function groupTests(steps: readonly OrderedTest[]): TestGroup[] {
  const groups: TestGroup[] = [];
  for (const { grants, test } of steps) {
    const open = groups.at(-1);
    if (open?.grants === grants) open.tests.push(test);
    else groups.push({ grants, tests: [test] });
  }
  return groups;
}

function nest(groups: readonly TestGroup[], fallback: Expr): Expr {
  return groups.reduceRight(
    (rest, { grants, tests }) => (grants ? or : and)([...tests, rest]),
    fallback,
  );
}
