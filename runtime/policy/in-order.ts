import { and, FALSE, or } from '../expression/build.js';
import type { Expr } from '../expression/tree.js';

/**
 * One test in a list. If it `grants`, as a bypass does, passing it decides for yes. Otherwise
 * failing it decides for no.
 */
export interface Step {
  readonly suffices: boolean;
  readonly test: Expr;
}

/** Adjacent tests of the same kind. */
interface Run {
  readonly suffices: boolean;
  readonly tests: Expr[];
}

const DEEPEST_PLAIN_NESTING = 16;

/**
 * Combines tests that are tried in order into one formula; `fallback` decides if none does. Plain
 * nesting is as deep as the kinds alternate, and databases refuse some hundreds of levels. So a
 * long list is split into blocks, each of which either says yes by itself or must at least not say
 * no. That is at most twice the size, and its depth is the square root of the number of tests.
 */
export function inOrder(steps: readonly Step[], last: Expr): Expr {
  const runs = runsOf(steps);
  if (runs.length <= DEEPEST_PLAIN_NESTING) return nest(runs, last);
  const size = Math.ceil(Math.sqrt(runs.length * 2));
  const blocks: Run[] = [];
  for (let start = 0; start < runs.length; start += size) {
    const block = runs.slice(start, start + size);
    const required = block.flatMap(({ suffices, tests }) => (suffices ? [] : tests));
    blocks.push(
      { suffices: true, tests: [nest(block, FALSE)] },
      { suffices: false, tests: required },
    );
  }
  return nest(blocks, last);
}

function runsOf(steps: readonly Step[]): Run[] {
  const runs: Run[] = [];
  for (const { suffices, test } of steps) {
    const open = runs.at(-1);
    if (open?.suffices === suffices) open.tests.push(test);
    else runs.push({ suffices, tests: [test] });
  }
  return runs;
}

function nest(runs: readonly Run[], last: Expr): Expr {
  return runs.reduceRight(
    (rest, { suffices, tests }) => (suffices ? or : and)([...tests, rest]),
    last,
  );
}
