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

const texts = (description: string) => ({
  description,
  type: 'array',
  items: { type: 'string' },
  maxItems: 2000,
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
  rename: {
    description: 'The name to give each of these headings.',
    type: 'object',
    additionalProperties: { type: 'string' },
  },
  null: texts('The texts that stand for no value, in every column.'),
  percent: choice('Whether 45% is 45 or 0.45.', 'whole', 'fraction'),
  years_from: {
    description: 'The first year that a year of two digits may mean.',
    type: 'integer',
    minimum: 1000,
    maximum: 9900,
  },
};

const TABLE_KEYS = {
  header: texts('The names of the columns, for a file with no header.'),
  sheet: { description: 'The sheet of a workbook.', type: 'string' },
  quotes: choice('Whether quotes enclose cells, or are plain text.', 'standard', 'literal'),
  keep_apostrophes: {
    description: "Keeps the apostrophe of '=text, which is otherwise an escape.",
    type: 'boolean',
  },
};

const JSON_KEYS = {
  path: {
    description: 'The keys, joined by dots, under which the file has its records.',
    type: 'string',
  },
};

export const csv: StepDefinition = {
  description: 'Reads a CSV file or a workbook as an import does, as an iterator of rows.',
  schema: { type: 'string', examples: ['orders.csv', '=input.file'] },
  options: { ...FILE_KEYS, ...TABLE_KEYS },
  check: (source) => checkFile(source, 'csv'),
};

export const jsonl: StepDefinition = {
  description: 'Reads a JSON Lines file as an import does, as an iterator of rows.',
  schema: { type: 'string', examples: ['orders.jsonl', '=input.file'] },
  options: { ...FILE_KEYS, ...JSON_KEYS },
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
  // The schema has checked the type of each key.
  const option = <Name extends keyof RowOptions>(key: string) =>
    source.get(key) as RowOptions[Name];
  return {
    timezone,
    encoding: option<'encoding'>('encoding'),
    dateOrder: option<'dateOrder'>('date_order'),
    yearsFrom: option<'yearsFrom'>('years_from'),
    decimal: option<'decimal'>('decimal'),
    percent: option<'percent'>('percent'),
    null: option<'null'>('null'),
    header: option<'header'>('header'),
    sheet: option<'sheet'>('sheet'),
    quotes: option<'quotes'>('quotes'),
    keepApostrophes: option<'keepApostrophes'>('keep_apostrophes'),
    path: option<'path'>('path'),
    map: new Map(Object.entries((source.get('rename') ?? {}) as Record<string, string>)),
  };
}
