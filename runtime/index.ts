export { AshlarError, type ErrorCode, type ErrorDetail } from './errors/ashlar-error.js';
export { LoadError, type Diagnostic, type Position } from './errors/diagnostic.js';
export type { Change, Context, Logger } from './model/code.js';
export type { Actor, Session } from './model/session.js';
export { defineExtension } from './registry/extension.js';
export type { Json, Values } from './values/json.js';
