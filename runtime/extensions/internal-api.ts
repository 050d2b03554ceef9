// What built-in features may use beside api.ts. `ashlar` does not export it, so it may change.
// Every command loads this file, so a value that is slow to load reaches a feature through a hook.
export type { Caller, Scope } from '../actions/scope.js';
export { ERROR_CODES, messageOf } from '../errors/ashlar-error.js';
export { callerKeyOf } from '../actions/caller-key.js';
export type { LiveResults, RepeatableRead } from '../actions/repeatable-read.js';
export { hopsOf } from '../policy/hops.js';
export type { ReadObserver, ResourceUse } from '../data/read-observer.js';
export { ChangeNoteTable } from '../data/sql/change-notes.js';
export { readTenant } from '../data/tenant.js';
export { afterCommit } from '../data/transactions.js';
export { hasLiveResources } from '../model/resource.js';
export { defined } from '../errors/invariant.js';
export { ExpressionError } from '../expression/environment.js';
export type { FunctionDefinition } from '../expression/function-definition.js';
export type { Expr } from '../expression/tree.js';
export { rewrite } from '../expression/walk.js';
export { printText } from '../expression/print.js';
export { parse as parseExpression } from '../expression/syntax/parse.js';
export type { Attribute, Resource } from '../model/resource.js';
export { neededInputs } from '../actions/needed-inputs.js';
export { ALL_TENANTS } from '../data/tenant.js';
export { checkCondition } from '../expression/check.js';
export { shapeOf } from '../model/shape.js';
export type { ClaimPart, PeriodicJob } from '../reactor/worker/scheduler.js';
export { requireNewerFormat } from '../reactor/compile/source.js';
export { isInMain, whyNotInMain } from '../model/source.js';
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
  type Tool,
} from './hooks.js';
export { PolicyRefusal, refusalHint, tryEvaluate } from '../actions/access/refusal.js';
export { bindingsFor } from '../actions/caller.js';
export { SYSTEM_CLOCK, type Clock } from '../model/clock.js';
export type { CallSubject } from '../actions/scope.js';
export type { RedisSettings } from '../app/app-runtime.js';
export { literal } from '../expression/build.js';
export type { Environment } from '../expression/environment.js';
export { evaluate, holds } from '../expression/evaluate.js';
export { escapingConcats } from '../expression/html.js';
export { childrenOf } from '../expression/walk.js';
export { isInside } from '../manifest/discover.js';
export {
  child,
  entries,
  items,
  nodeAt,
  validated,
  type AnyNode,
  type Node,
} from '../manifest/node.js';
export { positionOf } from '../manifest/position.js';
export { ManifestError } from '../manifest/problems.js';
export type { Step, Workflow } from '../model/reactor.js';
export { patternOf, routePathProblem } from '../model/route-path.js';
export type { DeclaredResponse, Route, SignatureScheme } from '../model/route.js';
export { explainPolicies } from '../policy/explanation.js';
export { inputType } from '../reactor/compile/compiler.js';
export { variablesIn } from '../reactor/compile/formula.js';
export { RecordRereader, withReadableRecords } from '../reactor/readable-records.js';
export { compileSteps } from '../reactor/resolve-reactor.js';
export { GIVEN_INPUT } from '../reactor/route-steps.js';
export { conditionAt, valueAt, warnOfMissingSigns } from '../registry/resolve/expressions.js';
export { resolvePolicies } from '../registry/resolve/policies.js';
export type { ModelResolver } from '../registry/resolve/resolver.js';
export type { Type } from '../values/type.js';
export { callRouteFunction } from './route-function.js';
export { appSpecOf, ensureDatetime, specOf } from './manifest-helpers.js';

// Reading and storing records below the actions.
export { hiddenFields } from '../actions/access/hidden-fields.js';
export { findStored } from '../actions/read/stored.js';
export { scopeBehind } from '../actions/scope.js';
export { storeRows } from '../actions/write/store.js';
export { atomically } from '../actions/write/transaction.js';
export { linkValue, valuesReferringTo } from '../model/foreign-key.js';
export { WARNING_CODES } from '../model/warnings.js';
export { IntegrityViolation } from '../data/writer.js';
export { describeViolation } from '../actions/write/store.js';
export type { PendingRow } from '../model/resource.js';
export { labelOf } from '../policy/hops.js';
export { layerOf } from '../data/layer.js';
export { CURSOR, KEYS } from '../data/query.js';
export { resolveFilter } from '../data/resolve/filter.js';
export { TRUSTED } from '../data/resolve/privacy.js';
export { keyOrderOf } from '../data/resolve/sort.js';
export { conversionsOf } from '../data/stored-ids.js';
export { visibilityOf } from '../data/visibility.js';
export { withVariables, type Bindings } from '../expression/bindings.js';
export type { UpdateAction } from '../model/action.js';
export {
  KEEPS_FOREIGN_KEYS,
  type BelongsTo,
  type Field,
  type ManyToMany,
  type Relationship,
} from '../model/resource.js';
export type { LinkChange } from '../model/write-hook.js';
export { sameValue } from '../values/compare.js';
export { parseDuration } from '../values/duration.js';

// Building conditions from policies.
export { and, FALSE, not, or, TRUE } from '../expression/build.js';
export type { FieldAccess, Quantifier } from '../expression/tree.js';
export { BOOLEAN } from '../expression/types.js';
export type { FieldPolicy, Policy } from '../model/policy.js';
export { accessByLookup } from '../policy/access-path.js';
export { AccessRules } from '../policy/access-rules.js';
export { policiesToCondition } from '../policy/condition.js';
export { isLocal } from '../policy/local.js';
export { certainly, isCodeCheck, mapAtoms } from '../policy/reduce.js';

// Creating and finding users.
export { createMany } from '../actions/perform.js';
export { tenantFieldsOf } from '../actions/caller.js';
export { transact } from '../data/transactions.js';
export { HTTP_STATUSES } from '../errors/ashlar-error.js';
export { publicFormOf } from '../errors/public-form.js';
export { attributesFilledBy } from '../model/action-inputs.js';
export type { CreateAction } from '../model/action.js';

// Shaping a read in SQL, and keeping a table that is computed from a resource's.
export { DerivedTable } from '../data/sql/derived-table.js';
export { existsFor } from '../data/resolve/privacy.js';
export {
  provideSearch,
  SEARCH,
  searchProviderOf,
  type ParsedSearch,
  type SearchProvider,
  type SearchSql,
} from '../data/search.js';
export type { RowSource } from '../data/sql/query/row-source.js';
export { fieldsVisible } from '../data/sql/query/visibility.js';
export type { RecordView } from '../data/visibility.js';
export {
  allOf,
  join,
  negated,
  raw,
  sql,
  SQL_FALSE,
  SQL_TRUE,
  type Sql,
} from '../expression/sql/fragment.js';
export { equalsSql } from '../expression/sql/standard.js';
export { INTEGER, STRING } from '../expression/types.js';
export type { Report } from '../registry/extension.js';

// Keeping values outside the database, in step with its transactions.
export { asSystem } from '../actions/scope.js';
export { beginWrite, type WriteScope } from '../actions/write/context.js';
export type { RowChange } from '../actions/write/store.js';
export { get as getRecord } from '../actions/perform.js';
export { isInTransaction } from '../data/transactions.js';
export { storedIdOf } from '../data/stored-ids.js';
export { storedColumnIds } from '../data/sql/migrate/meta.js';
export { actionInputs, type ActionInput } from '../model/action-inputs.js';
export type { Cast } from '../values/type.js';
export type { DescribedRoute, FormCall, FormInput } from './hooks.js';
