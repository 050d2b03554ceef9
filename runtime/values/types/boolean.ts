import { plainType, castFailure } from './base.js';

const NOT_BOOLEAN = castFailure('must be true or false');

export const booleanType = plainType((input) => {
  if (input === true || input === 'true') return true;
  return input === false || input === 'false' ? false : NOT_BOOLEAN;
});
