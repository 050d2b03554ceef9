import { SignJWT } from 'jose/jwt/sign';
import type { Model } from '../../model/model.js';
import type { Actor } from '../../model/session.js';
import { claimsForActor } from './claims.js';
import { secretKey } from './secret.js';

export interface SigningOptions {
  readonly secret: string;
  readonly expiresMs: number;
}

/** Signs an HS256 token that a server of this app with the same secret accepts as that actor. */
export function signToken(model: Model, actor: Actor, signing: SigningOptions): Promise<string> {
  const { issuer, audience, clientIds } = model.app.auth;
  const addressed = { iss: issuer, aud: audience?.[0], client_id: clientIds?.[0] };
  return new SignJWT({ ...addressed, ...claimsForActor(model, actor) })
    .setProtectedHeader({ alg: 'HS256', typ: 'JWT' })
    .setIssuedAt()
    .setExpirationTime(Math.ceil((Date.now() + signing.expiresMs) / 1000))
    .sign(secretKey(signing.secret));
}
