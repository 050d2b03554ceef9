import type { TimeZoneConverter } from './time-zone.js';

export type DecimalMark = 'comma' | 'point';
export type DateOrder = 'dmy' | 'mdy';

/** The conventions that decide how to read an ambiguous number, date or time. */
export interface CellConventions {
  readonly decimal?: DecimalMark;
  readonly dateOrder?: DateOrder;
  /** The zone of times that do not state one. */
  readonly zone?: TimeZoneConverter;
  /** Whether `1.234` is read with a decimal point, because nothing in the file contradicts that. */
  readonly assumeDecimalPoint?: boolean;
}
