import { BlockList, isIP, isIPv6 } from 'node:net';
import { basename } from 'node:path';
import { hintAmong } from '../../errors/suggest.js';
import { nodeAt, child, entries, type Node, nodeFrom, validated } from '../../manifest/node.js';
import type { Problems } from '../../manifest/problems.js';
import { SourceFile } from '../../manifest/source-file.js';
import type { ActorField, AppSettings, AuthSettings, Limits } from '../../model/model.js';
import { parseDuration } from '../../values/duration.js';
import type { ActorFieldSpec, AppManifestSpec } from '../generated/specs.js';
import { manifestDefinition } from '../registry.js';
import type { ModelResolver } from './resolver.js';
import { literalAt, typeAt } from './types.js';

type AppNode = Node<AppManifestSpec>;

const MAX_CLOCK_TOLERANCE_MS = 3_600_000;
const DEFAULT_ACTOR = { id: 'string', roles: { type: 'array', items: 'string' } };

/** Resolves the app manifest, or the defaults if there is none. */
export function resolveApp(resolver: ModelResolver): AppSettings {
  const [node = defaultAppManifest(resolver)] = resolver.manifests<AppManifestSpec>('app').values();
  const fields = entries(node.value.actor ? node : defaultAppManifest(resolver), 'actor');
  const resolved = resolver.problems.attemptEach(fields, ([name, field]) =>
    actorField(name, field, resolver),
  );
  const actor = new Map(resolved.map((field) => [field.name, field]));
  return {
    name: node.value.name,
    description: node.value.description,
    actor,
    rolesField: actor.size === fields.length ? rolesField(node, actor, resolver) : undefined,
    rolesPerTenant: resolver.registry.extensions.some((it) => it.givesRolesPerTenant?.(node.value)),
    auth: authSettings(node, resolver),
    apiPath: apiPath(node, resolver),
    trustedProxies: trustedProxies(node, resolver),
    corsOrigins: node.value.http?.cors ?? [],
    allowHosts: (node.value.http?.allow_hosts ?? []).map((host) => host.toLowerCase()),
    limits: limits(node, resolver),
  };
}

/** Builds a stand-in for a missing app manifest, so that the defaults come from the schema. */
function defaultAppManifest({ directory, registry, problems }: ModelResolver): AppNode {
  const origin = { file: new SourceFile(directory, directory, ''), start: 0, end: 0 };
  const node = nodeFrom({ kind: 'app', name: basename(directory), actor: DEFAULT_ACTOR }, origin);
  return validated(registry.expand(node, manifestDefinition('app'), problems));
}

function actorField(
  name: string,
  node: Node<ActorFieldSpec>,
  { registry }: ModelResolver,
): ActorField {
  const type = typeAt(node, registry.types);
  const written = child(node, 'default');
  return {
    name,
    type,
    claim: node.value.claim ?? [name === 'id' ? 'sub' : name],
    default: written && literalAt(written, type, 'the default'),
  };
}

function rolesField(
  node: AppNode,
  actor: AppSettings['actor'],
  { problems }: ModelResolver,
): string | undefined {
  const { roles_field: stated } = node.value;
  const name = stated ?? 'roles';
  const type = actor.get(name)?.type;
  if (type && ['string', 'text', 'enum'].includes((type.items ?? type).base)) return name;
  if (type) {
    const message = `actor.${name} holds the roles, so it must be text or an array of text`;
    problems.error(nodeAt(node, 'actor', name), 'invalid_type', message);
  } else if (stated !== undefined) {
    const hint = hintAmong(name, actor.keys());
    problems.error(
      nodeAt(node, 'roles_field'),
      'unknown_name',
      `the actor has no field "${name}"`,
      hint,
    );
  }
  return undefined;
}

function apiPath(node: AppNode, { problems }: ModelResolver): string | undefined {
  const { api = true } = node.value.http ?? {};
  if (typeof api === 'boolean') return api ? '/api' : undefined;
  if (/^\/(healthz|readyz|metrics|console|graphql|openapi\.json)(\/|$)/.test(api)) {
    problems.error(
      nodeAt(node, 'http', 'api'),
      'conflict',
      `${api} would hide a route of Ashlar's own`,
    );
  }
  return api;
}

function trustedProxies(node: AppNode, { problems }: ModelResolver): BlockList | undefined {
  const written = node.value.http?.trusted_proxies ?? [];
  if (written.length === 0) return undefined;
  const proxies = new BlockList();
  for (const [index, range] of written.entries()) {
    const [, address = '', bits] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
    const size = isIPv6(address) ? 128 : 32;
    if (isIP(address) !== 0 && Number(bits ?? size) <= size) {
      proxies.addSubnet(address, Number(bits ?? size), size === 128 ? 'ipv6' : 'ipv4');
    } else {
      const message = 'this must be an IP address, or a range such as 10.0.0.0/8';
      problems.error(nodeAt(node, 'http', 'trusted_proxies', index), 'invalid_value', message);
    }
  }
  return proxies;
}

function authSettings(node: AppNode, { problems }: ModelResolver): AuthSettings {
  const auth = node.value.auth ?? {};
  const { public_key: publicKey, jwks_url: jwksUrl, issuer, audience, client_id: clientIds } = auth;
  if (publicKey !== undefined && jwksUrl !== undefined) {
    const message = 'tokens are verified by "public_key" or by "jwks_url", not both';
    problems.error(nodeAt(node, 'auth', 'jwks_url'), 'conflict', message);
  }
  if (jwksUrl !== undefined && !URL.canParse(jwksUrl)) {
    problems.error(
      nodeAt(node, 'auth', 'jwks_url'),
      'invalid_value',
      '"jwks_url" is not a valid URL',
    );
  }
  const clockToleranceMs = parseDuration(auth.clock_tolerance ?? '0s') ?? Infinity;
  if (clockToleranceMs > MAX_CLOCK_TOLERANCE_MS) {
    const message = '"clock_tolerance" must be at most 1h';
    problems.error(nodeAt(node, 'auth', 'clock_tolerance'), 'invalid_value', message);
  }
  if (jwksUrl !== undefined) warnOfSharedKeys(node, problems);
  return {
    publicKey,
    jwksUrl,
    issuer,
    audience,
    clientIds,
    clockToleranceMs,
    schemes: auth.schemes ?? ['Bearer'],
  };
}

/**
 * Warns if tokens are not tied to an issuer and an audience. A provider signs the tokens of all its
 * customers and their apps with the same keys.
 */
function warnOfSharedKeys(node: AppNode, problems: Problems): void {
  const { issuer, audience, client_id: clientIds } = node.value.auth ?? {};
  const place = nodeAt(node, 'auth', 'jwks_url');
  if (issuer === undefined) {
    const message = 'a token of any issuer that shares these keys is accepted';
    problems.warn(place, 'missing_issuer', message, 'set "issuer" to the iss claim of your tokens');
  }
  if (audience === undefined && clientIds === undefined) {
    const message = 'a token that the provider made for any other app is accepted';
    const hint = 'set "audience", or "client_id" if your tokens have no aud claim';
    problems.warn(place, 'missing_audience', message, hint);
  }
}

function limits(node: AppNode, { problems }: ModelResolver): Limits {
  const written = node.value.limits;
  function timeout(key: 'query_timeout' | 'code_timeout'): number {
    if (written[key] === 'off') return Infinity;
    const milliseconds = parseDuration(written[key]) ?? 0;
    // Timers and databases count milliseconds in 32 bits.
    if (milliseconds < 1 || milliseconds >= 2 ** 31) {
      const message = `"${key}" must be between 1ms and 24d`;
      problems.error(nodeAt(node, 'limits', key), 'invalid_value', message);
    }
    return milliseconds;
  }
  return {
    ...written,
    query_timeout: timeout('query_timeout'),
    code_timeout: timeout('code_timeout'),
  };
}
