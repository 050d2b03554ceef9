import { createHash } from 'node:crypto';
import { isIPv6 } from 'node:net';
import type { Model } from '../model/model.js';
import { own } from '../values/json.js';
import { tenantOfCaller } from './caller.js';
import type { Caller } from './scope.js';

/**
 * Returns a short key for whom a limit counts: the actor, or the address of a caller with none. It is
 * hashed, so that a store of counts holds no ids or addresses.
 */
export function callerKeyOf(model: Model, caller: Caller): string {
  const { actor, address = '' } = caller;
  // An id names one user within a tenant, but a member of several tenants is still one user.
  const tenant = model.app.rolesPerTenant ? null : tenantOfCaller(model, caller);
  const who = actor === null ? networkOf(address) : [tenant, own(actor, 'id') ?? actor];
  return createHash('sha256').update(JSON.stringify(who)).digest('base64url').slice(0, 22);
}

/** Returns an IPv4 address, or the /64 of an IPv6 one, because one client can use all of that. */
function networkOf(address: string): string {
  if (!isIPv6(address)) return address;
  const [head = [], tail = []] = address.split('::').map((part) => part.split(':').filter(Boolean));
  const zeros = Array<string>(Math.max(0, 8 - head.length - tail.length)).fill('0');
  return [...head, ...zeros, ...tail]
    .slice(0, 4)
    .map((group) => parseInt(group, 16))
    .join(':');
}
