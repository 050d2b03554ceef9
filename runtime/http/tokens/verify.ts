import * as errors from 'jose/errors';
import { jwtVerify, type JWTVerifyGetKey } from 'jose/jwt/verify';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { AuthSettings } from '../../model/model.js';
import { isList, type Json, type JsonObject } from '../../values/json.js';
import { HttpError } from '../http-error.js';
import type { KeySource } from './public-keys.js';

const CHALLENGE = { 'www-authenticate': 'Bearer error="invalid_token"' };

export function badToken(message: string, hint?: string): HttpError {
  return new HttpError({ code: 'unauthenticated', message, hint }, CHALLENGE);
}

/**
 * Verifies the token in an Authorization header, and returns its claims. No error quotes the token.
 */
export async function verifiedClaims(
  authorization: string,
  sources: readonly KeySource[],
  settings: AuthSettings,
): Promise<JsonObject> {
  const { schemes } = settings;
  const [, scheme = '', token] = /^(\S+) +(\S+)$/.exec(authorization) ?? [];
  if (token === undefined || !schemes.some((each) => each.toLowerCase() === scheme.toLowerCase())) {
    const forms = schemes.map((each) => `"${each} TOKEN"`).join(' or ');
    throw badToken(`The Authorization header must be ${forms}.`);
  }
  if (sources.length === 0) {
    const hint = 'set ASHLAR_JWT_SECRET, or auth.public_key or auth.jwks_url in the app manifest';
    throw badToken('This server has no key with which to check tokens.', hint);
  }
  const algorithms = sources.flatMap((source) => source.algorithms);
  const getKey: JWTVerifyGetKey = (header, parts) => {
    const source = sources.find((each) => each.algorithms.includes(header.alg));
    if (source === undefined) throw new errors.JOSEAlgNotAllowed();
    return source.getKey(header, parts);
  };
  try {
    const { issuer, clockToleranceMs } = settings;
    const options = { algorithms, issuer, clockTolerance: clockToleranceMs / 1000 };
    const { payload } = await jwtVerify<JsonObject>(token, getKey, options);
    checkRecipient(payload, settings);
    return payload;
  } catch (error) {
    throw error instanceof AshlarError ? error : badToken(reasonFor(error, algorithms));
  }
}

/**
 * Checks that the token is meant for this app, by its `aud` or else by the client it was issued to.
 */
function checkRecipient(claims: JsonObject, { audience, clientIds }: AuthSettings): void {
  const names = (allowed: readonly string[], claim: Json | undefined) =>
    allowed.some((name) => (isList(claim) ? claim.includes(name) : claim === name));
  if (audience?.length && (claims.aud !== undefined || !clientIds?.length)) {
    if (!names(audience, claims.aud)) throw badToken('The token is for another audience.');
  } else if (clientIds?.length && !names(clientIds, claims.client_id ?? claims.azp)) {
    throw badToken('The token is for another client.');
  }
}

const CLAIM_FAULTS = new Map([
  ['iss', 'The token is from another issuer.'],
  ['nbf', 'The token is not valid yet.'],
]);

function reasonFor(error: unknown, algorithms: readonly string[]): string {
  if (error instanceof errors.JWTExpired) return 'The token has expired.';
  if (error instanceof errors.JWTClaimValidationFailed) {
    return CLAIM_FAULTS.get(error.claim) ?? `The token's claim "${error.claim}" is not valid.`;
  }
  if (error instanceof errors.JOSEAlgNotAllowed) {
    return `The token must be signed with ${algorithms.join(' or ')}.`;
  }
  if (error instanceof errors.JWSSignatureVerificationFailed) {
    return "The token's signature does not match.";
  }
  if (error instanceof errors.JWKSNoMatchingKey) return "The token's key is not in the key set.";
  if (error instanceof errors.JWKSMultipleMatchingKeys) {
    return 'The token must name its key with "kid".';
  }
  return 'The token is not a well-formed JWT.';
}
