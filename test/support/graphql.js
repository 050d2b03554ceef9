import assert from 'node:assert/strict';
import { answered } from './http.js';

export function ask(api, query, variables) {
  return api.post('/graphql', { query, variables });
}

/** Asserts that there are no errors, and gives the data. */
export async function dataOf(api, query, variables) {
  const { data, errors } = await answered(ask(api, query, variables));
  assert.equal(errors, undefined, JSON.stringify(errors));
  return data;
}

/** Asserts the status and the first error's code, and gives that error. */
export async function errorOf(pending, status, code) {
  const { errors } = await answered(pending, status);
  assert.equal(errors?.[0].extensions.code, code, JSON.stringify(errors));
  return errors[0];
}
