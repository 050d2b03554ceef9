import { join } from 'node:path';
import { readRows } from '#runtime/transfer/rows.js';
import { declareType } from '#runtime/values/declare.js';
import { tempFolder } from '../support/folders.js';

/** All rows of a file with that content. `types` maps columns to types, in either form. */
export async function rowsOf(content, types = {}, { name = 'data.csv', ...options } = {}) {
  const declare = (type) => declareType(typeof type === 'string' ? { type } : type);
  const columns = new Map(Object.entries(types).map(([key, type]) => [key, declare(type)]));
  const path = join(tempFolder({ [name]: content }), name);
  const rows = [];
  for await (const row of readRows(path, { name, columns, ...options })) rows.push(row);
  return rows;
}

/** For each row its values or, if it is bad, its first error and hint as one text. */
export async function valuesOf(content, types, options) {
  const rows = await rowsOf(content, types, options);
  return rows.map(({ values, errors: [error] }) =>
    error ? `${error.message} ${error.hint}` : values,
  );
}
