import { plainType, castFailure } from './base.js';

const NOT_UUID = castFailure('must be a UUID');
const UUID = /^[\da-f]{8}-[\da-f]{4}-[\da-f]{4}-[\da-f]{4}-[\da-f]{12}$/i;

export const uuidType = plainType((input) =>
  typeof input === 'string' && UUID.test(input) ? input.toLowerCase() : NOT_UUID,
);
