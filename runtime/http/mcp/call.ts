import { can } from '../../actions/ask/can.js';
import { pageSizesOf } from '../../actions/read/page-sizes.js';
import * as perform from '../../actions/perform.js';
import type { Scope } from '../../actions/scope.js';
import { checkArgument, checkOptions, FLAG, ID, wholeNumber } from '../../app/api/arguments.js';
import { READ } from '../../app/api/option-tables.js';
import { dryRun } from '../../actions/write/single.js';
import type { ActionTool, Tool } from '../../extensions/hooks.js';
import type { ReadAction } from '../../model/action.js';
import type { Id, Input, ReadOptions } from '../../model/session.js';
import { RunAccess } from '../../reactor/access.js';
import type { RunEngine } from '../../reactor/engine.js';
import { toRun } from '../../reactor/view.js';
import { WAIT_LIMITS } from '../../reactor/worker/wait-for-run.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import { isClientError } from '../http-error.js';
import { optionsOf } from './describe.js';

/** What a tool gives. A result with `errors` is a failure. */
export type ToolResult = Readonly<Record<string, unknown>>;

/** Says whether some input could make the policies allow the tool to this caller. */
export async function mightRun(scope: Scope, tool: Tool): Promise<boolean> {
  try {
    if ('action' in tool)
      return (await can(scope, { resource: tool.resource, action: tool.action.name })) !== false;
    new RunAccess(scope.model, scope.caller, scope.host.clock).checkStart(tool.reactor);
    return true;
  } catch (thrown) {
    if (!(thrown instanceof AshlarError) || !isClientError(thrown)) throw thrown;
    // A tool that only lacks a tenant stays on the list, because calling it tells how to give one.
    return thrown.code !== 'forbidden' && thrown.code !== 'unauthenticated';
  }
}

/** Begins a call. The function that it returns waits for the rest, outside the scope. */
export async function beginCall(
  engine: RunEngine,
  scope: Scope,
  tool: Tool,
  given: Input,
): Promise<() => Promise<ToolResult>> {
  if ('action' in tool) {
    const result = await callAction(scope, tool, given);
    return () => Promise.resolve(result);
  }
  const started = await engine.startRun(scope, tool.reactor.name, given);
  return async () => {
    const { id, status, result, errors, waiting_for } = toRun(
      await engine.waitFor(started, WAIT_LIMITS.network),
      true,
    );
    return {
      id,
      status,
      result,
      ...(waiting_for.length > 0 && { waiting_for }),
      ...(errors.length > 0 && { errors }),
    };
  };
}

async function callAction(scope: Scope, tool: ActionTool, given: Input): Promise<ToolResult> {
  const { resource, action } = tool;
  const optionNames = optionsOf(tool).map(({ name }) => name);
  const part = (isOption: boolean) =>
    Object.entries(given).filter(([name]) => optionNames.includes(name) === isOption);
  const input = Object.fromEntries(part(false));
  // Agents often send null for an option that they do not want.
  const options = Object.fromEntries(part(true).filter(([, value]) => value !== null));
  const request = { resource, action: action.name, input };
  if (action.type === 'read') return read(scope, { ...tool, action }, options, input);
  if (action.type === 'generic')
    return { result: (await perform.callGeneric(scope, request)) ?? null };

  const { id, dry_run: isDry = false } = options as { id: Id; dry_run?: unknown };
  checkArgument(tool.name, 'dry_run', isDry, FLAG);
  if (action.type !== 'create') checkArgument(tool.name, 'id', id, ID);
  if (isDry) {
    await dryRun(scope, { ...request, id });
    return { dry_run: true, message: 'The call would succeed. Nothing was changed.' };
  }
  if (action.type === 'create') return { record: (await perform.create(scope, request)).record };
  const { record } = await perform[action.type](scope, { ...request, id });
  return action.type === 'update' ? { record } : { destroyed: true };
}

async function read(
  scope: Scope,
  tool: ActionTool & { action: ReadAction },
  options: ReadOptions,
  args: Input,
): Promise<ToolResult> {
  const { name, resource, action } = tool;
  const stray = Object.keys(args).find((each) => !action.arguments.has(each));
  if (stray !== undefined) {
    const hint = hintAmong(stray, [
      ...action.arguments.keys(),
      ...optionsOf(tool).map((each) => each.name),
    ]);
    throw new AshlarError({
      code: 'no_such_input',
      message: `${name} takes no "${stray}".`,
      field: stray,
      hint,
    });
  }
  const sizes = pageSizesOf(action);
  checkOptions(name, options, { ...READ, limit: wholeNumber(1, sizes.max) });
  const { records, next } = await perform.read(scope, {
    limit: sizes.default,
    ...options,
    resource,
    action: action.name,
    args,
  });
  return action.get ? { record: records[0] } : { records, next };
}
