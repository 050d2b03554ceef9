import { createCipheriv, createDecipheriv, createHash, hash, randomBytes } from 'node:crypto';
import { layerOf } from '../../data/layer.js';
import { isStoredPosition } from '../../data/query.js';
import type { DataReader } from '../../data/reader.js';
import { invalidQuery } from '../../data/resolve/privacy.js';
import { storedIdOf } from '../../data/stored-ids.js';
import { storedMemberOf } from '../../expression/walk.js';
import type { Resource, SortTerm } from '../../model/resource.js';
import { castTo } from '../../values/cast.js';
import type { Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import type { Scope } from '../scope.js';

const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/**
 * Encodes and decodes cursors. A cursor holds the sort values of one record as the caller sees
 * them, so a hidden one is null. If an action sorts by a private or sensitive field, the cursor is
 * also encrypted.
 */
export class CursorCodec {
  readonly #fingerprint: string;
  readonly #isEncrypted: boolean;

  constructor(
    private readonly resource: Resource,
    private readonly sort: readonly SortTerm[],
  ) {
    const terms = sort.map(({ path, field, descending }) => [
      descending,
      ...[...path, field].map((each) => (each.kind === 'attribute' ? storedIdOf(each) : each.name)),
    ]);
    // The fingerprint uses stored ids, so that it survives a rename: a waiting run may hold a
    // cursor.
    const list = JSON.stringify([storedIdOf(resource), terms]);
    this.#fingerprint = hash('sha256', list, 'base64url').slice(0, 8);
    this.#isEncrypted = sort.some(
      ({ path, field }) => [...path, field].some((each) => each.private) || isSensitive(field),
    );
  }

  encode({ host }: Scope, values: readonly Json[]): string {
    const plain = Buffer.from(JSON.stringify([this.#fingerprint, ...values]));
    return (this.#isEncrypted ? encrypt(plain, host.secret) : plain).toString('base64url');
  }

  decode(scope: Scope, cursor: unknown, option: string): Json[] {
    const [fingerprint, ...values] = this.#parse(scope, cursor);
    const { reader } = layerOf(scope, this.resource);
    const cast = this.sort.map(({ path, field }, index) => {
      const given = values[index];
      const { existing } = path.at(-1)?.target ?? this.resource;
      return existing && field.type.base === 'datetime' && isStoredPosition(given)
        ? given
        : castCursorValue(reader, field.type, given);
    });
    if (
      fingerprint === this.#fingerprint &&
      values.length === cast.length &&
      !cast.includes(undefined)
    ) {
      return cast as Json[];
    }
    const hint = 'a cursor fits only the resource and sort that it came from';
    throw invalidQuery(option, `${option} is not a cursor of this list.`, hint);
  }

  #parse({ host }: Scope, cursor: unknown): unknown[] {
    if (typeof cursor !== 'string') return [];
    try {
      const bytes = Buffer.from(cursor, 'base64url');
      const parsed: unknown = JSON.parse(
        String(this.#isEncrypted ? decrypt(bytes, host.secret) : bytes),
      );
      return Array.isArray(parsed) ? parsed : [];
    } catch {
      return [];
    }
  }
}

function isSensitive(field: SortTerm['field']): boolean {
  if (field.kind === 'attribute') return field.type.sensitive;
  const member = field.kind === 'calculation' ? storedMemberOf(field.expr) : undefined;
  return (
    member !== undefined && 'sensitive' in member.root.type && member.root.type.sensitive === true
  );
}

function castCursorValue(reader: DataReader, type: Type, given: unknown): Json | undefined {
  if (typeof given === 'object' && given !== null) return undefined;
  const value = castTo(type, given);
  return value !== undefined && reader.canHold(type, value) ? value : undefined;
}

function keyFrom(secret: Buffer): Buffer {
  return createHash('sha256').update('cursor').update(secret).digest();
}

function encrypt(plain: Buffer, secret: Buffer): Buffer {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv('aes-256-gcm', keyFrom(secret), nonce);
  // Padding with spaces, which JSON ignores, keeps the cursor's length from revealing that of a
  // short value.
  const padding = Buffer.alloc(64 - (plain.length % 64), ' ');
  const body = Buffer.concat([cipher.update(plain), cipher.update(padding), cipher.final()]);
  return Buffer.concat([nonce, cipher.getAuthTag(), body]);
}

function decrypt(encrypted: Buffer, secret: Buffer): Buffer {
  const bodyStart = NONCE_BYTES + TAG_BYTES;
  const decipher = createDecipheriv(
    'aes-256-gcm',
    keyFrom(secret),
    encrypted.subarray(0, NONCE_BYTES),
    {
      authTagLength: TAG_BYTES,
    },
  );
  decipher.setAuthTag(encrypted.subarray(NONCE_BYTES, bodyStart));
  return Buffer.concat([decipher.update(encrypted.subarray(bodyStart)), decipher.final()]);
}
