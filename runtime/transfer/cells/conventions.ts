import type { TimeZoneConverter } from './time-zone.js';

export type DecimalMark = 'comma' | 'point';
export type DateOrder = 'dmy' | 'mdy';
/** Whether `45%` is read as 45 or as 0.45. */
export type PercentForm = 'whole' | 'fraction';

/** The conventions that decide how to read an ambiguous number, date or time. */
export interface CellConventions {
  readonly decimal?: DecimalMark;
  readonly dateOrder?: DateOrder;
  /** The first of the hundred years that a year of two digits can mean. */
  readonly yearsFrom?: number;
  readonly percent?: PercentForm;
  /** Whether the whole column has been read, and has at most one currency. */
  readonly hasOneCurrency?: boolean;
  /** The zone of times that do not state one. */
  readonly zone?: TimeZoneConverter;
  /** Whether `1.234` is read with a decimal point, because nothing in the file contradicts that. */
  readonly assumeDecimalPoint?: boolean;
}
