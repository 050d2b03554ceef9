import type { Argument } from './action.js';
import type { Policy } from './policy.js';
import type { Named } from './resource.js';

export interface Reactor extends Named {
  readonly expose: boolean;
  readonly inputs: ReadonlyMap<string, Argument>;
  readonly policies: readonly Policy[];
}
