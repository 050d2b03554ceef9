import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { answered } from '../support/http.js';
import { sharedData } from '../support/missing.js';

const schemaFile = sharedData('jsonapi/schema.json');
const ajv = addFormats(new Ajv2020({ strict: false }));
const validate = schemaFile && ajv.compile(JSON.parse(readFileSync(schemaFile, 'utf8')));

/** Asserts the status, and that the body is a JSON:API document by the official schema. */
export async function documentOf(pending, status = 200) {
  const body = await answered(pending, status);
  assert.equal((await pending).headers.get('content-type'), 'application/vnd.api+json');
  if (validate) assert.ok(validate(body), ajv.errorsText(validate.errors));
  return body;
}

/** The same for a refusal with that code. Gives its first error. */
export async function errorOf(pending, status, code) {
  const [error] = (await documentOf(pending, status)).errors;
  assert.deepEqual([error.status, error.code], [String(status), code], error.detail);
  return error;
}

export async function idsOf(pending) {
  return (await documentOf(pending)).data.map((record) => record.id);
}

export const keysOf = (records) => records.map(({ type, id }) => `${type}/${id}`).sort();
