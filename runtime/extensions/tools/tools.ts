import { hintAmong, type Model, type Verifier } from '../api.js';
import {
  actionInputs,
  appSpecOf,
  fromSchemaFile,
  type BuiltInExtension,
  type Tool,
} from '../internal-api.js';

/** Model providers refuse a tool whose name is longer. */
const MAX_NAME_LENGTH = 64;

interface Problem {
  readonly message: string;
  readonly hint?: string;
}

function entriesOf(model: Model): readonly string[] {
  return appSpecOf(model.manifests)?.tools ?? [];
}

/** Maps each entry that `tools` could have to its tool. */
function candidatesOf({ resources, reactors }: Model): Map<string, Tool> {
  const candidates = new Map<string, Tool>();
  for (const reactor of reactors.values())
    candidates.set(reactor.name, { name: reactor.name, reactor });
  for (const resource of resources.values()) {
    for (const action of resource.actions.values())
      candidates.set(`${resource.name}.${action.name}`, {
        name: `${resource.name}_${action.name}`,
        resource,
        action,
      });
  }
  return candidates;
}

function problemWith(
  entry: string,
  tool: Tool,
  earlierNames: ReadonlySet<string>,
): Problem | undefined {
  if (!('reactor' in tool ? tool.reactor.expose : tool.resource.expose && tool.action.expose))
    return {
      message: `${entry} is not exposed, so it cannot be a tool`,
      hint: 'an agent is a caller from the network',
    };
  if (earlierNames.has(tool.name)) return { message: `two tools would be named ${tool.name}` };
  if (tool.name.length > MAX_NAME_LENGTH)
    return { message: `the name ${tool.name} is longer than ${MAX_NAME_LENGTH} characters` };
  if ('reactor' in tool || tool.action.type === 'read' || tool.action.type === 'generic')
    return undefined;
  const takesId = tool.action.type !== 'create';
  const clash = actionInputs(tool.resource, tool.action, { network: true }).find(
    ({ name, kind }) => name === 'dry_run' || (name === 'id' && takesId && kind !== 'attribute'),
  );
  return (
    clash && {
      message: `${entry} has an input "${clash.name}", and its tool needs that name for itself`,
      hint: 'rename the input',
    }
  );
}

const listedTools: Verifier = {
  name: 'tools',
  on: ['app'],
  run(_app, model, report) {
    const entries = entriesOf(model);
    if (entries.length === 0) return;
    const candidates = candidatesOf(model);
    const names = new Set<string>();
    for (const [index, entry] of entries.entries()) {
      const tool = candidates.get(entry);
      const problem = tool
        ? problemWith(entry, tool, names)
        : {
            message: `there is no action or reactor "${entry}"`,
            hint: hintAmong(entry, candidates.keys()),
          };
      if (problem) report.error(problem.message, ['tools', index], problem.hint);
      if (tool) names.add(tool.name);
    }
  },
};

/** Offers the listed actions and reactors to agents. `http/mcp/` speaks the protocol. */
export const tools: BuiltInExtension = {
  ...fromSchemaFile('tools'),
  verifiers: [listedTools],
  hooksFor(model) {
    const entries = entriesOf(model);
    if (entries.length === 0) return undefined;
    const candidates = candidatesOf(model);
    return { tools: entries.flatMap((entry) => candidates.get(entry) ?? []) };
  },
};
