// What built-in features may use beside api.ts. `ashlar` does not export it, so it may change.
// Every command loads this file, so a value that is slow to load reaches a feature through a hook.
export type { Caller, Scope } from '../actions/scope.js';
export { ERROR_CODES, messageOf } from '../errors/ashlar-error.js';
export { defined } from '../errors/invariant.js';
export { ExpressionError } from '../expression/environment.js';
export type { FunctionDefinition } from '../expression/function-definition.js';
export type { Expr } from '../expression/tree.js';
export { rewrite } from '../expression/walk.js';
export { printText } from '../expression/print.js';
export { parse as parseExpression } from '../expression/syntax/parse.js';
export type { Attribute, Resource } from '../model/resource.js';
export { internalsOf } from '../reactor/execute/step-attempt.js';
export { ServiceRefusal } from '../reactor/failure.js';
export { schemaRef } from '../reactor/steps/keys.js';
export type { BuiltInExtension } from '../registry/extension.js';
export type * from '../registry/generated/specs.js';
export { fromSchemaFile } from '../registry/schema-file.js';
export { isList, isObject, own } from '../values/json.js';
export { describeType } from '../values/traits.js';
export type { ValueType } from '../values/type.js';
export {
  toWebRequest,
  type BuiltInHooks,
  type BuiltInRoute,
  type ExtensionRuntime,
  type HttpRequest,
  type ResponseSummary,
  type RouteCall,
  type RouteResponse,
} from './hooks.js';
export { appSpecOf, ensureDatetime, specOf } from './manifest-helpers.js';
