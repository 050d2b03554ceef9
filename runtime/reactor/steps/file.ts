import { UNKNOWN } from '../../expression/types.js';
import type { CheckedStep, StepDefinition, StepSource } from '../../model/step.js';
import type { RowOptions } from '../../transfer/rows.js';
import { isObject, type Values } from '../../values/json.js';
import type { ValueType } from '../../values/type.js';
import { iteratorOf } from '../feed.js';
import { schemaRef } from './keys.js';

const choice = (description: string, ...values: string[]) => ({
  description,
  type: 'string',
  enum: values,
});

const FILE_KEYS = {
  columns: {
    description: 'The types of columns. A cell that does not cast fails only its own element.',
    type: 'object',
    additionalProperties: schemaRef('type', 'The type of that column.'),
  },
  encoding: {
    description: 'Such as windows-1252, where the file does not show it.',
    type: 'string',
  },
  date_order: choice('Settles dates such as 03/04/2026.', 'dmy', 'mdy'),
  decimal: choice('Settles numbers such as 1,234.', 'comma', 'point'),
  timezone: { description: 'The IANA zone of times that name none.', type: 'string' },
};

export const csv: StepDefinition = {
  description: 'Reads a CSV file as an import does, as an iterator of rows.',
  schema: { type: 'string', examples: ['orders.csv', '=input.file'] },
  options: FILE_KEYS,
  check: (source) => checkFile(source, 'csv'),
};

export const jsonl: StepDefinition = {
  description: 'Reads a JSON Lines file as an import does, as an iterator of rows.',
  schema: { type: 'string', examples: ['orders.jsonl', '=input.file'] },
  options: FILE_KEYS,
  check: (source) => checkFile(source, 'jsonl'),
};

function checkFile(source: StepSource, format: 'csv' | 'jsonl'): CheckedStep {
  const path = source.value([format]);
  const options = { format, ...checkColumns(source), ...checkConventions(source) };
  return {
    nature: 'pure',
    type: iteratorOf(rowType(options.columns)),
    async run(step) {
      const { openFile } = await import('./file-feed.js');
      return openFile(step, await step.evaluate(path), options);
    },
  };
}

/**
 * Returns the type of a row. A file may have more columns than were typed, so any name is a field.
 */
function rowType(columns: ReadonlyMap<string, ValueType>) {
  const fields = new Map(columns);
  const get = (name: string) => columns.get(name) ?? UNKNOWN;
  return { base: 'object', fields: Object.assign(fields, { get }) } as const;
}

function checkColumns(source: StepSource) {
  const written = source.get('columns');
  const columns = new Map<string, ValueType>();
  const defaults: Values = {};
  for (const name of isObject(written) ? Object.keys(written) : []) {
    const type = source.valueType(['columns', name]);
    columns.set(name, type);
    const path = ['columns', name, 'default'];
    if (source.get(...path) === undefined) continue;
    const cast = type.cast(source.constant(path));
    if (!cast.ok) source.error(path, `the default ${cast.problems[0]?.message}`);
    defaults[name] = cast.value;
  }
  return { columns, defaults };
}

function checkConventions(source: StepSource): RowOptions {
  const timezone = source.get('timezone') as string | undefined;
  try {
    if (timezone !== undefined) new Intl.DateTimeFormat('en', { timeZone: timezone }).format();
  } catch {
    source.error(['timezone'], `there is no time zone "${timezone}"`, 'such as Europe/Paris');
  }
  return {
    timezone,
    encoding: source.get('encoding') as string | undefined,
    dateOrder: source.get('date_order') as RowOptions['dateOrder'],
    decimal: source.get('decimal') as RowOptions['decimal'],
  };
}
