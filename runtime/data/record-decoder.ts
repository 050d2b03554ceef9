import type { Json, Values } from '../values/json.js';
import type { ValueReader } from './reader.js';

export interface RecordEntry {
  readonly name: string;
  readonly read: ValueReader;
  /** Absent if every record has the field. */
  readonly shown?: ValueReader;
}

/**
 * Generates the function that makes a record of a row. Written out as a literal, all records of a
 * plan share one layout, which makes them several times cheaper to build and to read. Only the
 * model's names and column numbers are in its text.
 */
export function recordDecoder(entries: readonly RecordEntry[]): ValueReader<Values> {
  const helpers: (ValueReader | ((stored: unknown) => Json))[] = [];
  const call = (reader: ValueReader) =>
    reader.column
      ? `h${helpers.push(reader.column.decode) - 1}(row[${reader.column.index}])`
      : `h${helpers.push(reader) - 1}(row, bindings)`;
  const firstOptional = entries.findIndex(({ shown }) => shown !== undefined);
  const fixed = firstOptional === -1 ? entries.length : firstOptional;
  const literal = entries
    .slice(0, fixed)
    .map(({ name, read }) => `${JSON.stringify(name)}: ${call(read)}`);
  const assignments = entries.slice(fixed).map(({ name, read, shown }) => {
    const assignment = `record[${JSON.stringify(name)}] = ${call(read)};`;
    return shown ? `if (${call(shown)}) ${assignment}` : assignment;
  });
  const body = `return (row, bindings) => {
    const record = { ${literal.join(', ')} };
    ${assignments.join('\n')}
    return record;
  };`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const make = new Function(...helpers.map((_, index) => `h${index}`), body);
  return (make as (...used: typeof helpers) => ValueReader<Values>)(...helpers);
}
