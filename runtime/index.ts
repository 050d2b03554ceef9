export type { ActionEvent } from './actions/observe.js';
export type { RecordEvent } from './actions/write/events.js';
export type {
  App,
  AppEvents,
  Handler,
  Listening,
  ListenOptions,
  LoadOptions,
  Mount,
  SessionOptions,
} from './app/api/app.js';
export type { LogLevel } from './app/log-level.js';
export { AshlarError, type ErrorCode, type ErrorDetail } from './errors/ashlar-error.js';
export { LoadError, type Diagnostic, type Position } from './errors/diagnostic.js';
export { loadApp } from './load-app.js';
export type { Change, Context, Logger } from './model/code.js';
export type {
  Actor,
  AggregateOptions,
  BulkOptions,
  DestroyOptions,
  DomainApi,
  GetOptions,
  Id,
  Input,
  Matching,
  ReadOptions,
  ReadResult,
  ResourceApi,
  Session,
  StreamOptions,
  Tally,
  ValidateOptions,
  WriteOptions,
} from './model/session.js';
export { defineExtension } from './registry/extension.js';
export type { Json, Values } from './values/json.js';
