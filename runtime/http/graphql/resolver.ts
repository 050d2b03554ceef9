import type { FastifyRequest } from 'fastify';
import {
  getDirectiveValues,
  valueFromASTUntyped,
  GraphQLIncludeDirective,
  GraphQLSkipDirective,
  type GraphQLFieldResolver,
  type GraphQLResolveInfo,
} from 'graphql';
import { ResponseTooLarge } from '../../data/byte-budget.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { RootOperation, RunOperation } from '../../generate/graphql/root-fields.js';
import type { GraphQLApi } from '../../generate/graphql/schema.js';
import type { Limits } from '../../model/model.js';
import type { Run } from '../../model/run.js';
import type { IncludeQuery } from '../../model/session.js';
import { CallerRuns } from '../../reactor/runs.js';
import { toRun, toStartedRun } from '../../reactor/view.js';
import { WAIT_LIMITS } from '../../reactor/worker/wait-for-run.js';
import { isObject, own } from '../../values/json.js';
import type { ScopeRunner } from '../event-stream.js';
import type { Gateway } from '../gateway.js';
import { badRequest } from '../http-error.js';
import { callRootAction, type RootArguments } from './call-action.js';
import { collectFields, type SelectedField, type SelectedFields } from './collect-fields.js';
import type { GraphqlErrorEntry } from './errors.js';
import { locationsOf } from './query-errors.js';
import { ResponseBudget } from './response-budget.js';

type Arguments = Readonly<Record<string, unknown>>;

/**
 * Resolves the fields of one operation. Only root fields call actions; the others read from those
 * results.
 */
export class OperationResolver {
  /**
   * The errors of failed runs. The run itself is still returned, so these errors make no field
   * null.
   */
  readonly runErrors: GraphqlErrorEntry[] = [];
  readonly #allowance: ResponseBudget;
  #turn: Promise<unknown> = Promise.resolve();
  #stop: AshlarError | undefined;
  #rootFields = 0;

  constructor(
    private readonly gateway: Gateway,
    private readonly request: FastifyRequest,
    private readonly api: GraphQLApi,
    private readonly limits: Limits,
    private readonly withScope: ScopeRunner,
  ) {
    this.#allowance = new ResponseBudget(limits);
  }

  readonly resolve: GraphQLFieldResolver<unknown, unknown, Arguments> = (source, args, _, info) => {
    if (isObject(source)) return own(source, info.fieldName);
    const purpose = this.api.purposes.get(`${info.parentType.name}.${info.fieldName}`);
    if (purpose === undefined) return null;
    // Root fields run one after another, so that many aliases use no more connections or memory
    // than one field.
    const result = this.#turn.then(() => this.#root(purpose, args, info));
    this.#turn = result.catch((thrown: unknown) => this.#stopAfterOutage(thrown));
    return result;
  };

  async #root(purpose: RootOperation, args: Arguments, info: GraphQLResolveInfo): Promise<unknown> {
    if (this.#stop) throw this.#stop;
    const given: RootArguments = Object.fromEntries(
      Object.entries(args).filter(([, v]) => v !== null),
    );
    const picks = selectedFieldsOf(info);
    const field = {
      request: this.request,
      position: this.#rootFields++,
      queryOf: (each: SelectedField) => includeQueryOf(each, info),
    };
    const includeDepth = this.limits.graphql_depth;
    const value = await (purpose.kind === 'start' || purpose.kind === 'run'
      ? this.#run(purpose, given, info)
      : this.withScope((scope) =>
          callRootAction({ ...scope, includeDepth }, purpose, given, picks, field),
        ));
    try {
      if (purpose.kind === 'list') this.#allowance.spendOnFields(value, picks);
      else this.#allowance.spend(value, picks);
      return value;
    } catch (thrown) {
      if (!(thrown instanceof AshlarError)) throw thrown;
      this.#stopWith(thrown);
      throw info.parentType.name === 'Mutation'
        ? withNote(thrown, 'The mutation was done.')
        : thrown;
    }
  }

  /** Starts or reads a run. The wait happens outside any scope, so it does not delay a reload. */
  async #run(purpose: RunOperation, given: RootArguments, info: GraphQLResolveInfo): Promise<Run> {
    const { engine } = this.gateway.app;
    const { id = '', input = {}, key, detach } = given;
    if (key === '') throw badRequest('The key is empty.', { parameter: 'key' });
    const stored = await this.withScope((scope) =>
      purpose.kind === 'run'
        ? new CallerRuns(engine, scope.caller).get(id)
        : engine.startRun(scope, purpose.reactor, input, { key, detach }),
    );
    if (purpose.kind === 'run') return toRun(stored, true);
    if (detach) return toStartedRun(stored, true);
    const run = toStartedRun(await engine.waitFor(stored, WAIT_LIMITS.network), true);
    const place = { locations: locationsOf(info.fieldNodes), path: [info.path.key] };
    for (const { code, message } of run.errors) {
      this.runErrors.push({ message, ...place, extensions: { code } });
    }
    return run;
  }

  /**
   * Skips the remaining fields after a timeout, an outage or an oversized response, because each
   * would fail in the same slow way.
   */
  #stopAfterOutage(thrown: unknown): void {
    if (!(thrown instanceof AshlarError)) return;
    const isOutage = thrown.code === 'timeout' || thrown.code === 'unavailable';
    if (isOutage || thrown instanceof ResponseTooLarge) this.#stopWith(thrown);
  }

  #stopWith(error: AshlarError): void {
    this.#stop ??= withNote(error, 'This field was not run.');
  }
}

/** Reads the arguments of a to-many relationship, which validation has already checked. */
function includeQueryOf(
  { node }: SelectedField,
  { variableValues }: GraphQLResolveInfo,
): IncludeQuery {
  const given = (node.arguments ?? []).map(
    ({ name, value }) => [name.value, valueFromASTUntyped(value, variableValues)] as const,
  );
  return Object.fromEntries(given.filter(([, value]) => value !== null && value !== undefined));
}

function withNote({ errors }: AshlarError, note: string): AshlarError {
  return new AshlarError(errors.map((each) => ({ ...each, message: `${each.message} ${note}` })));
}

function selectedFieldsOf({
  fieldNodes,
  fragments,
  variableValues,
}: GraphQLResolveInfo): SelectedFields {
  const sets = fieldNodes.map((node) => node.selectionSet);
  return collectFields(sets, {
    fragments,
    includes: (node) =>
      getDirectiveValues(GraphQLSkipDirective, node, variableValues)?.if !== true &&
      getDirectiveValues(GraphQLIncludeDirective, node, variableValues)?.if !== false,
  });
}
