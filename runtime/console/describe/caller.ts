import type { Caller } from '../../actions/scope.js';
import type { ExtensionHooks } from '../../app/extension-hooks.js';
import type { Json } from '../../values/json.js';
import type { CallerView } from '../protocol.js';

/** Describes a caller to themselves. The page reads the tenants' names through the API, under its policies. */
export async function callerView(hooks: ExtensionHooks, caller: Caller): Promise<CallerView> {
  const tenants = await hooks.all.find((each) => each.tenantsOf !== undefined)?.tenantsOf?.(caller);
  const name = caller.user?.email ?? caller.actor?.id ?? null;
  return {
    name: name === null ? undefined : toText(name),
    hasSession: caller.byCookie === true,
    tenants: tenants?.ids.map(toText) ?? [],
    tenantPlural: tenants?.resource?.expose ? tenants.resource.plural : undefined,
  };
}

function toText(value: Json): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}
