// The public API for extensions and users' code, which `ashlar` re-exports. A name that is exported
// here can never be removed, so a hook stays in internal-api.ts until it has been tried.
export type { ActionEvent } from '../actions/observe.js';
export type { RecordEvent } from '../actions/write/events.js';
export type {
  App,
  AppEvents,
  Handler,
  Listening,
  ListenOptions,
  LoadOptions,
  Mount,
  SessionOptions,
} from '../app/api/app.js';
export type { LogLevel } from '../app/log-level.js';
export { AshlarError, type ErrorCode, type ErrorDetail } from '../errors/ashlar-error.js';
export { LoadError, type Diagnostic, type Position } from '../errors/diagnostic.js';
export { hintAmong } from '../errors/suggest.js';
export type { Change, Context, Logger } from '../model/code.js';
export type { RouteContext, RouteDefinition, RouteFunction } from '../model/hooks.js';
export {
  defineDataLayer,
  type DataLayerDefinition,
  type LayerContext,
  type LayerCreate,
  type LayerDestroy,
  type LayerFilter,
  type LayerQuery,
  type LayerUpdate,
} from '../model/data-layer.js';
export type { Manifest, Path } from '../model/manifest.js';
export type { Model } from '../model/model.js';
export type { RecordChange, WriteHook } from '../model/write-hook.js';
export type {
  Actor,
  AggregateOptions,
  DomainReadOptions,
  IncludeQueries,
  IncludeQuery,
  RecordLoadOptions,
  BulkOptions,
  CanOptions,
  CreateManyOptions,
  DestroyOptions,
  DomainApi,
  GetOptions,
  Id,
  Input,
  LockOptions,
  Matching,
  Permission,
  ReadOptions,
  ReadResult,
  ResourceApi,
  RetryOptions,
  Session,
  StreamOptions,
  Tally,
  ValidateOptions,
  WriteOptions,
} from '../model/session.js';
export {
  defineExtension,
  type AppDraft,
  type Draft,
  type EntityDefinition,
  type ExpressionFunction,
  type Extension,
  type KindDefinition,
  type ManifestGenerator,
  type Report,
  type RuleDefinition,
  type SectionDefinition,
  type Transformer,
  type Verifier,
} from '../registry/extension.js';
export type { Schema } from '../registry/schema/schema.js';
export type { Json, JsonObject, Values } from '../values/json.js';
export type { TypeDefinition } from '../values/type.js';
export type {
  Middleware,
  ResumeOptions,
  Run,
  RunError,
  RunEvents,
  RunListOptions,
  RunOptions,
  RunsApi,
  RunStatus,
  RunStep,
  RunWait,
  StepStatus,
} from '../model/run.js';
export type {
  AroundFunction,
  CheckedStep,
  StepContext,
  StepDefinition,
  StepExecution,
  StepFunction,
  StepSource,
  TransformFunction,
} from '../model/step.js';
export {
  continueWith,
  giveUp,
  halt,
  PermanentError,
  retry,
  withSteps,
  type Directive,
} from '../reactor/directives.js';
