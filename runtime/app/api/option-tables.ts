import type * as session from '../../model/session.js';
import type { RunOptions } from '../../model/run.js';
import {
  argumentRule,
  checkOptions,
  FLAG,
  FUNCTION,
  ID,
  NAMES,
  OBJECT,
  TEXT,
  wholeNumber,
  type OptionTable,
} from './arguments.js';

// Null is accepted because a page gives null for a cursor that it does not have.
const CURSOR = argumentRule('a cursor', (value) => value === null || TEXT.test(value));

const INCLUDE_QUERY: OptionTable<session.IncludeQuery> = {
  filter: TEXT,
  sort: NAMES,
  limit: wholeNumber(1),
};

const INCLUDE = argumentRule('a string, a list of strings, or an object of paths', (value) => {
  if (!OBJECT.test(value)) return NAMES.test(value);
  for (const [path, query] of Object.entries(value as object)) {
    if (query !== true) checkOptions(`include.${path}`, query ?? null, INCLUDE_QUERY);
  }
  return true;
});

export const RESULT: OptionTable<session.ResultOptions> = {
  select: NAMES,
  load: NAMES,
  include: INCLUDE,
};

export const MATCHING: OptionTable<session.Matching> = { filter: TEXT, params: OBJECT };

const READ_ACTION: OptionTable<session.GetOptions> = {
  ...RESULT,
  action: TEXT,
  args: OBJECT,
  params: OBJECT,
};

export const LOAD: OptionTable<session.RecordLoadOptions> = {
  load: NAMES,
  include: INCLUDE,
  action: TEXT,
  args: OBJECT,
  params: OBJECT,
};

export const DOMAIN_GET = { ...RESULT, params: OBJECT };

export const DOMAIN_READ: OptionTable<session.DomainReadOptions> = {
  ...RESULT,
  ...MATCHING,
  sort: NAMES,
  limit: wholeNumber(0),
  offset: wholeNumber(0),
};

export const GET: OptionTable<session.GetOptions & session.LockOptions> = {
  ...READ_ACTION,
  lock: FLAG,
};

export const TRANSACTION: OptionTable<session.RetryOptions> = { retry: FLAG };

export const STREAM: OptionTable<session.StreamOptions> = {
  ...MATCHING,
  ...READ_ACTION,
  search: TEXT,
  sort: NAMES,
  limit: wholeNumber(0),
  offset: wholeNumber(0),
  after: CURSOR,
};

export const READ: OptionTable<session.ReadOptions> = { ...STREAM, before: CURSOR, count: FLAG };

export const AGGREGATE: OptionTable<session.AggregateOptions> = {
  ...MATCHING,
  action: TEXT,
  args: OBJECT,
  groupBy: argumentRule(
    'a string, a list of strings, or an object of expressions',
    (value) => NAMES.test(value) || OBJECT.test(value),
  ),
  sort: NAMES,
  limit: wholeNumber(0),
  values: NAMES,
};

export const WRITE: OptionTable<session.WriteOptions> = { ...RESULT, action: TEXT };

export const DESTROY: OptionTable<session.DestroyOptions> = { action: TEXT, input: OBJECT };

export const BULK: OptionTable<session.BulkOptions> = { action: TEXT };

export const CREATE_MANY: OptionTable<session.CreateManyOptions> = { ...BULK, onFailure: FUNCTION };

export const VALIDATE: OptionTable<session.ValidateOptions> = { action: TEXT, id: ID };

export const CAN: OptionTable<session.CanOptions> = { id: ID, input: OBJECT };

export const RUN: OptionTable<RunOptions> = {
  sync: FLAG,
  key: TEXT,
  detach: FLAG,
  maxConcurrency: wholeNumber(1),
};
