import { Command, InvalidArgumentError, Option } from 'commander';
import { parseDuration } from '../values/duration.js';
import type { JsonObject } from '../values/json.js';
import { appOption, parseJsonObject, type AppFlags } from './options.js';
import { print, printNotice } from './output.js';

const HOUR_MS = 3_600_000;

interface TokenFlags extends AppFlags {
  readonly actor: JsonObject;
  readonly expires: number;
}

export const tokenCommand = new Command('token')
  .description('print a signed token for an actor')
  .addOption(appOption())
  .requiredOption('--actor <json>', "the actor's fields", parseJsonObject)
  .addOption(
    new Option('--expires <duration>', 'how long it holds')
      .argParser(parseLifetime)
      .default(HOUR_MS, '1h'),
  )
  .action(async (flags: TokenFlags) => {
    const { loadModel } = await import('../app/load-model.js');
    const { castActor } = await import('../app/actor.js');
    const { signToken } = await import('../http/tokens/sign.js');
    const model = await loadModel(flags.app);
    const actor = castActor(model, flags.actor);
    const secret = process.env.ASHLAR_JWT_SECRET || (await devSecret(model.directory));
    print(await signToken(model, actor, { secret, expiresMs: flags.expires }));
  });

function parseLifetime(text: string): number {
  const duration = parseDuration(text);
  if (duration !== undefined && duration > 0) return duration;
  throw new InvalidArgumentError('It must be a duration, such as 15m, 2h or 30d.');
}

async function devSecret(directory: string): Promise<string> {
  const { ensureDevSecret } = await import('../app/dev-secret.js');
  printNotice('ASHLAR_JWT_SECRET is not set, so only `ashlar dev` will take this token.');
  return ensureDevSecret(directory);
}
