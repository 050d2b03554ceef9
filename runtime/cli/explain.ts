import { Command } from 'commander';
import type { CanOptions } from '../model/session.js';
import { parseId, parseTarget } from './call.js';
import { UsageError } from './failure.js';
import * as shared from './options.js';
import { print, printJson } from './output.js';
import { callerOf, withApp } from './with-app.js';

interface ExplainFlags extends CanOptions, shared.AppFlags, shared.CallerFlags {
  readonly format: 'text' | 'json';
}

// The system skips policies, which would leave nothing to explain.
const actorOption = shared.actorOption();
actorOption.description = 'the actor to explain it for (default: a caller with no token)';

export const explainCommand = new Command('explain')
  .description('say why an actor may or may not run an action; changes nothing')
  .argument('<resource.action>', 'such as invoice.read')
  .option('--id <id>', 'the key of the record, or a JSON object with those of an identity', parseId)
  .option('--input <json>', "the action's input or arguments", shared.parseJsonObject)
  .addOption(actorOption)
  .addOption(shared.tenantOption())
  .addOption(shared.formatOption('text', 'json'))
  .addOption(shared.appOption())
  .addOption(shared.databaseOption())
  .addOption(shared.migrateOption())
  .action(async (target: string, flags: ExplainFlags) => {
    const [name, action] = parseTarget(target);
    const { id, input, tenant, actor = { fields: null } } = flags;
    const { findResource } = await import('../actions/find.js');
    const { explain } = await import('../actions/ask/explain.js');
    const { describeRequest } = await import('../actions/ask/explanation-text.js');
    const explanation = await withApp(flags, (runtime) =>
      runtime.withScope(callerOf(runtime.model, { actor, tenant }), (scope) => {
        if (scope.model.reactors.has(name) && !scope.model.resources.has(name)) {
          throw new UsageError(`${name} is a reactor; "ashlar access ${name}" says who may run it`);
        }
        return explain(scope, { resource: findResource(scope, name), action, id, input });
      }),
    );
    if (flags.format === 'json') printJson(explanation);
    else print(describeRequest(explanation));
  });
