import { jwtVerify } from 'jose';
import { LRUCache } from 'lru-cache';
import { Refusal, toInteger } from './refusal.js';

const secret = Buffer.from(process.env.ASHLAR_JWT_SECRET);
export const ANONYMOUS = { id: null, customerId: null, roles: [], expiresAt: Infinity };
const key = await crypto.subtle.importKey('raw', secret, { name: 'HMAC', hash: 'SHA-256' }, false, [
  'verify',
]);
const verified = new LRUCache({ max: 10_000 });

async function verify(header) {
  const { payload } = await jwtVerify(/^Bearer (.+)$/i.exec(header)?.[1], key, {
    algorithms: ['HS256'],
  });
  const [id, customerId] = [payload.sub, payload.customer_id].map((claim) =>
    claim == null ? null : toInteger(claim),
  );
  const roles = payload.roles ?? [];
  if ([id, customerId].includes(NaN) || !roles.every((role) => typeof role === 'string'))
    throw new TypeError('Bad claims.');
  const actor = { id, customerId, roles, expiresAt: (payload.exp ?? Infinity) * 1000 };
  verified.set(header, actor);
  return actor;
}

export function authenticate(request, reply, done) {
  const header = request.headers.authorization;
  request.actor = header === undefined ? ANONYMOUS : verified.get(header);
  if (request.actor?.expiresAt > Date.now()) return done();
  verify(header).then(
    (actor) => {
      request.actor = actor;
      done();
    },
    () => done(new Refusal(401, 'unauthenticated', 'The token is not valid.')),
  );
}

export const hasRole = (actor, ...roles) => roles.some((role) => actor.roles.includes(role));
export const seesContact = (actor, customerId, supportRepId) =>
  customerId === actor.customerId ||
  (actor.id !== null && supportRepId === actor.id) ||
  hasRole(actor, 'admin');

/** The read policy of customers and of invoices, over `customer` and its `rep`. Lines follow their invoice. */
export function salesPolicy(actor) {
  if (hasRole(actor, 'admin')) return { sql: 'true', values: [] };
  const own =
    actor.customerId === null
      ? { sql: 'false', values: [] }
      : { sql: 'customer.id = ?', values: [actor.customerId] };
  if (!hasRole(actor, 'agent', 'manager')) return own;
  return {
    sql: `(${own.sql} or customer.support_rep_id = ? or rep.manager_id = ?)`,
    values: [...own.values, actor.id, actor.id],
  };
}
