import type { CellConventions, DateOrder, DecimalMark, PercentForm } from '../cells/conventions.js';
import { TimeZoneConverter } from '../cells/time-zone.js';

/** A file format. The delimiter of `csv` and `tsv` is detected from the content, because file names often mislead. */
export type FileFormat = 'csv' | 'tsv' | 'json' | 'jsonl';

/** Settings for what cannot always be detected from a file. */
export interface FileOptions {
  readonly format?: FileFormat;
  readonly encoding?: string;
  /** The sheet of a workbook. */
  readonly sheet?: string;
  /** The keys, joined by dots, under which a JSON file has its records. */
  readonly path?: string;
  /** The names of the columns, for a file with no header. An empty name leaves its column out. */
  readonly header?: readonly string[];
  /** The field that each of these headings means. */
  readonly map?: ReadonlyMap<string, string>;
  /** Whether quotes enclose cells, or are characters like any other. */
  readonly quotes?: 'standard' | 'literal';
  /** The texts that stand for a missing value. */
  readonly null?: readonly string[];
  readonly keepApostrophes?: boolean;
  readonly dateOrder?: DateOrder;
  readonly yearsFrom?: number;
  readonly decimal?: DecimalMark;
  readonly percent?: PercentForm;
  readonly timezone?: string;
  /** Called with each assumption or omission that is worth a note but is not an error. */
  readonly onNote?: (text: string) => void;
}

export function conventionsOf({
  decimal,
  dateOrder,
  yearsFrom,
  percent,
  timezone,
}: FileOptions): CellConventions {
  const zone = timezone === undefined ? undefined : new TimeZoneConverter(timezone);
  return { decimal, dateOrder, yearsFrom, percent, zone };
}
