import type { RunOptions } from '../../model/run.js';
import type * as session from '../../model/session.js';
import {
  argumentRule,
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

export const RESULT: OptionTable<session.ResultOptions> = {
  select: NAMES,
  load: NAMES,
  include: NAMES,
};

export const MATCHING: OptionTable<session.Matching> = { filter: TEXT, params: OBJECT };

const READ_ACTION: OptionTable<session.GetOptions> = { ...RESULT, action: TEXT, args: OBJECT };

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
  groupBy: NAMES,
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
