import type { ReadAction } from '../../model/action.js';

const DEFAULT_SIZE = 50;
const MAX_SIZE = 1000;

export interface PageSizes {
  readonly default: number;
  readonly max: number;
}

/** Returns the page sizes for network callers. Code may read any number of records. */
export function pageSizesOf(action: ReadAction | undefined): PageSizes {
  const { default: usual, max = Math.max(MAX_SIZE, usual ?? 0) } = action?.page ?? {};
  return { default: usual ?? Math.min(DEFAULT_SIZE, max), max };
}
