import type { Zone } from './zone.js';

export type DecimalMark = 'comma' | 'point';
export type DateOrder = 'dmy' | 'mdy';

/** What settles the spellings that can be read in two ways. */
export interface Conventions {
  readonly decimal?: DecimalMark;
  readonly dateOrder?: DateOrder;
  /** Of times that have none. */
  readonly zone?: Zone;
  /** Nothing in the file speaks against reading `1.234` with a decimal point. */
  readonly lonePoint?: boolean;
}
