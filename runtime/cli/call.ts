import { Command } from 'commander';
import { AshlarError } from '../errors/ashlar-error.js';
import type { CallFlags } from './call-action.js';
import { UsageError } from './failure.js';
import * as shared from './options.js';
import { printJson } from './output.js';
import { callerOf, withApp } from './with-app.js';

export const callCommand = new Command('call')
  .description('run one action, and print its result as JSON')
  .argument('<resource.action>', 'such as invoice.read')
  .option('--id <id>', 'the key of the record, or a JSON object with those of an identity', parseId)
  .option('--input <json>', "the action's input or arguments", shared.parseJsonObject)
  .option('--filter <expression>', 'which records to read', bothConditions)
  .option('--search <words>', 'words that the records must have')
  .option('--sort <fields>', 'such as -total,id', moreNames)
  .option('--include <paths>', 'related records, such as customer,lines.track', moreNames)
  .option('--load <paths>', 'aggregates and calculations', moreNames)
  .option('--limit <count>', 'the most records to read (default: all)', shared.integerParser(0))
  .addOption(shared.actorOption())
  .addOption(shared.tenantOption())
  .addOption(shared.appOption())
  .addOption(shared.databaseOption())
  .addOption(shared.migrateOption())
  .action(async (target: string, flags: CallFlags & shared.AppFlags & shared.CallerFlags) => {
    const [resource, action] = parseTarget(target);
    const { callAction } = await import('./call-action.js');
    await withApp(flags, async (runtime) => {
      const result = await runtime.withScope(callerOf(runtime.model, flags), (scope) =>
        callAction(scope, resource, action, flags).catch(withReason),
      );
      printJson(result);
    });
  });

/**
 * Adds the policy's reason to a refusal. That reveals nothing, because whoever runs a command can
 * read the manifests.
 */
async function withReason(thrown: unknown): Promise<never> {
  const { findPolicyRefusal: refusalBehind } = await import('../actions/access/refusal.js');
  const reason = refusalBehind(thrown)?.explain().reason;
  if (reason === undefined || !(thrown instanceof AshlarError)) throw thrown;
  const hint = `${reason} "ashlar explain" tells more.`;
  throw new AshlarError(
    thrown.errors.map((detail) => ({ ...detail, hint })),
    { cause: thrown },
  );
}

export function parseTarget(
  target: string,
  example = 'invoice.read',
): [resource: string, action: string] {
  const [resource, action, ...more] = target.split('.');
  if (resource && action && more.length === 0) return [resource, action];
  throw new UsageError(`"${target}" is not RESOURCE.ACTION, such as ${example}`);
}

export function parseId(text: string): CallFlags['id'] {
  return text.trimStart().startsWith('{') ? shared.parseJsonObject(text) : text;
}

// Appends the names of a repeated flag, so that none is silently dropped.

function moreNames(text: string, before: readonly string[] = []): string[] {
  return [...before, ...text.split(',').map((name) => name.trim())];
}

function bothConditions(text: string, before?: string): string {
  return before === undefined ? text : `(${before}) and (${text})`;
}
