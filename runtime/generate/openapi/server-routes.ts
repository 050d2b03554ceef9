import {
  BOOLEAN,
  FREE_OBJECT,
  objectOf,
  optional,
  required,
  stringEnum,
} from '../json-schema/schema.js';
import { PLAIN_JSON, response, type OpenApiOperation } from './components.js';

export const SERVER_TAG = 'The server';

const COMMON = { method: 'get', tag: SERVER_TAG, open: true } as const;

const READINESS = objectOf([
  required('ready', BOOLEAN),
  required('database', stringEnum(['ok', 'unavailable'])),
  required('reload', stringEnum(['ok', 'load_failed', 'migration_failed'])),
  optional('runs', stringEnum(['step_overdue', 'waiting_for_database'])),
]);

export const SERVER_OPERATIONS: readonly OpenApiOperation[] = [
  {
    ...COMMON,
    path: '/healthz',
    idWords: 'check health',
    summary: 'Whether the process is alive',
    responses: { 200: response('It is.', objectOf([required('alive', BOOLEAN)]), PLAIN_JSON) },
  },
  {
    ...COMMON,
    path: '/readyz',
    idWords: 'check readiness',
    summary: 'Whether requests can be served',
    responses: {
      200: response('The database answers.', READINESS, PLAIN_JSON),
      503: response('The database is away.', READINESS, PLAIN_JSON),
    },
  },
  {
    ...COMMON,
    path: '/openapi.json',
    idWords: 'get open api',
    summary: 'This document',
    responses: { 200: response('The API as it is now.', FREE_OBJECT, PLAIN_JSON) },
  },
];
