import { Command } from 'commander';
import type { Scope } from '../actions/scope.js';
import type { CanOptions } from '../model/session.js';
import type { PolicyExplanation } from '../policy/explanation.js';
import { parseId, parseTarget } from './call.js';
import { UsageError } from './failure.js';
import * as shared from './options.js';
import { print, printJson } from './output.js';
import { callerOf, withApp } from './with-app.js';

interface ExplainFlags extends CanOptions, shared.AppFlags, shared.CallerFlags {
  readonly format: 'text' | 'json';
}

// Without `--actor` this command explains an anonymous caller, because the system skips policies
// and leaves nothing to explain.
const actorOption = shared.actorOption();
actorOption.description = 'the actor to explain it for (default: a caller with no token)';

export const explainCommand = new Command('explain')
  .description('say why an actor may or may not run an action; changes nothing')
  .argument('<resource.action>', 'such as invoice.read, or checkout.start for a reactor')
  .option('--id <id>', 'the key of the record, or a JSON object with those of an identity', parseId)
  .option('--input <json>', "the action's input or arguments", shared.parseJsonObject)
  .addOption(actorOption)
  .addOption(shared.tenantOption())
  .addOption(shared.formatOption('text', 'json'))
  .addOption(shared.appOption())
  .addOption(shared.databaseOption())
  .addOption(shared.migrateOption())
  .action(async (target: string, flags: ExplainFlags) => {
    const [name, action] = parseTarget(target, 'invoice.read, or checkout.start for a reactor');
    const { tenant, actor = { fields: null } } = flags;
    const [explanation, text] = await withApp(flags, (runtime) =>
      runtime.withScope<ExplanationWithText>(
        callerOf(runtime.model, { actor, tenant }),
        (scope) => {
          const isReactor = scope.model.reactors.has(name) && !scope.model.resources.has(name);
          return (isReactor ? explainStart : explainAction)(scope, name, action, flags);
        },
      ),
    );
    if (flags.format === 'json') printJson(explanation);
    else print(text);
  });

type ExplanationWithText = readonly [PolicyExplanation, text: string];

async function explainAction(
  scope: Scope,
  name: string,
  action: string,
  { id, input }: CanOptions,
): Promise<ExplanationWithText> {
  const { findResource } = await import('../actions/find.js');
  const { explain } = await import('../actions/ask/explain.js');
  const { describeRequest } = await import('../actions/ask/explanation-text.js');
  const explanation = await explain(scope, {
    resource: findResource(scope, name),
    action,
    id,
    input,
  });
  return [explanation, describeRequest(explanation)];
}

async function explainStart(
  scope: Scope,
  name: string,
  action: string,
  { id, input }: CanOptions,
): Promise<ExplanationWithText> {
  if (action !== 'start' || id !== undefined || input !== undefined) {
    throw new UsageError(
      `of a reactor, only ${name}.start is explained, with no --id or --input; "ashlar access ${name}" has the rest`,
    );
  }
  const { RunAccess } = await import('../reactor/access.js');
  const { findReactor } = await import('../reactor/new-run.js');
  const { describeExplanation } = await import('../policy/explanation-text.js');
  const explanation = new RunAccess(scope.model, scope.caller, scope.host.clock).explainStart(
    findReactor(scope, name),
  );
  return [explanation, describeExplanation(explanation).join('\n')];
}
