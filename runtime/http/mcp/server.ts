import { McpServer, type CallToolResult } from '@modelcontextprotocol/server';
import type { Caller, Scope } from '../../actions/scope.js';
import type { ServedApp } from '../../app/served-app.js';
import { ByteBudget } from '../../data/byte-budget.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import type { Tool } from '../../extensions/hooks.js';
import type { Input } from '../../model/session.js';
import { withPointers } from '../calls/pointers.js';
import type { JsonApiError } from '../error-response.js';
import type { HttpResponse } from '../response.js';
import { beginCall, mightRun, type ToolResult } from './call.js';
import { describeTool } from './describe.js';
import { toolsOf } from './route.js';

type ErrorHandler = (thrown: unknown) => HttpResponse;

/** Creates an MCP server that acts as one caller. On any transport, that is a caller from the network. */
export function createToolServer(
  app: ServedApp,
  caller: Caller,
  handleError: ErrorHandler,
): McpServer {
  const { name, description, limits } = app.model.app;
  const asCaller = <T>(work: (scope: Scope) => Promise<T>) =>
    app.withScope(
      { ...caller, network: true, budget: new ByteBudget(limits.response_bytes) },
      work,
    );

  async function call(wanted: string, given: Input): Promise<ToolResult> {
    const rest = await asCaller(async (scope) => {
      const tool = toolsOf(app).find((each) => each.name === wanted);
      if (tool !== undefined) return beginCall(app.engine, scope, tool, given);
      const hint = hintAmong(
        wanted,
        (await toolsFor(app, scope)).map((each) => each.name),
      );
      throw new AshlarError({ code: 'not_found', message: `There is no tool "${wanted}".`, hint });
    });
    return rest();
  }

  const mcp = new McpServer({ name, version: '1' }, { instructions: description });
  // `registerTool` would have the SDK check each input, and its refusals carry no hint.
  mcp.server.registerCapabilities({ tools: {} });
  mcp.server.setRequestHandler('tools/list', async () => {
    const tools = await asCaller((scope) => toolsFor(app, scope)).catch((thrown: unknown) => {
      throw new Error(errorsOf(handleError(thrown))[0]?.message);
    });
    return { tools: tools.map(describeTool) };
  });
  mcp.server.setRequestHandler('tools/call', ({ params }) =>
    call(params.name, params.arguments ?? {})
      .catch(withPointers)
      .catch((thrown: unknown) => ({ errors: errorsOf(handleError(thrown)) }))
      .then(toCallResult),
  );
  return mcp;
}

async function toolsFor(app: ServedApp, scope: Scope): Promise<Tool[]> {
  const tools: Tool[] = [];
  for (const tool of toolsOf(app)) if (await mightRun(scope, tool)) tools.push(tool);
  return tools;
}

/** Takes the errors from the usual response, so that an agent is told just what any other caller would be. */
function errorsOf({ body = '{}', headers }: HttpResponse) {
  const { errors = [] } = JSON.parse(body.toString()) as { errors?: JsonApiError[] };
  return errors.map(({ code, detail, source, meta }) => ({
    code,
    message: detail,
    field: meta?.field ?? source?.parameter,
    pointer: source?.pointer,
    hint: meta?.hint,
    retry_after: code === 'rate_limited' ? Number(headers?.['retry-after']) : undefined,
  }));
}

function toCallResult(result: ToolResult): CallToolResult {
  return {
    content: [{ type: 'text', text: JSON.stringify(result) }],
    structuredContent: result,
    isError: 'errors' in result,
  };
}
