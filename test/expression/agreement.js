import { isDeepStrictEqual } from 'node:util';
import { AshlarError } from 'ashlar';
import fc from 'fast-check';
import { checkExpression } from '#runtime/expression/check.js';
import { ExpressionError } from '#runtime/expression/environment.js';
import { evaluate } from '#runtime/expression/evaluate.js';
import { compareValues } from '#runtime/values/compare.js';
import { isSortable } from '#runtime/values/traits.js';
import { openApp } from '../support/apps.js';
import { ATTRIBUTES, CONTEXT, expression, row } from './random-expressions.js';
import { bindingsOf, inSql, typeOf } from './sandbox.js';
import { untyped } from './untyped-expressions.js';

const ROWS = 24;
const KINDS = ['integer', 'decimal', 'bigint', 'float', 'text', 'text', 'instant', 'condition'];
const declarations = Object.entries(ATTRIBUTES).map(([name, [declaration]]) => [name, declaration]);

const fields = new Map(
  declarations.map(([name, each]) => [name, { kind: 'value', type: typeOf(each) }]),
);
const shape = {
  name: 'sample',
  field: (name) => fields.get(name),
  fieldNames: () => fields.keys(),
};
fields.set('parent', { kind: 'relationship', many: false, target: shape });
fields.set('children', { kind: 'relationship', many: true, target: shape });

const anyAtom = fc.constantFrom(
  ...Object.keys(ATTRIBUTES),
  ...Object.keys(CONTEXT).map((name) => `context.${name}`),
  ...['null', 'null', 'true', '0', '2', '1.50', '[]', "''", "'1'", "'open'", "'2026-03-01'"],
);

function manifest(calculations) {
  return {
    kind: 'resource',
    name: 'sample',
    attributes: { id: { type: 'integer', primary_key: true }, ...Object.fromEntries(declarations) },
    relationships: { parent: { belongs_to: 'sample' }, children: { has_many: 'sample' } },
    calculations: Object.fromEntries(calculations.map(({ text }, index) => [`c${index}`, text])),
    actions: ['read', 'create'],
    policies: 'open',
  };
}

/** The rows as a tree, in which each has its `parent` and its `children`. */
function linked(rows) {
  const records = rows.map((values) => ({ ...values, children: [] }));
  for (const record of records) {
    record.parent = records.find(({ id }) => id === record.parent_id) ?? null;
    record.parent?.children.push(record);
  }
  return records;
}

/** Each with its values in memory. The few that are refused, or that overflow, are left out. */
function cases(arbitrary, settings, records) {
  return fc.sample(arbitrary, settings).flatMap((text) => {
    try {
      const expr = checkExpression(text, { ...inSql, record: shape });
      const values = records.map((record) =>
        evaluate(expr, bindingsOf({ record, context: CONTEXT })),
      );
      return [{ text, type: expr.type, values }];
    } catch (error) {
      if (error instanceof ExpressionError || error instanceof AshlarError) return [];
      throw error;
    }
  });
}

/**
 * Runs random expressions as calculations, sorts and filters, and compares each answer with the one
 * from memory. A database may overflow, or meet a misfit in a choice that memory does not take,
 * but may never give another answer.
 */
export async function compareWithMemory(
  database,
  { seed, calculations: count, filters: filterCount },
) {
  const rows = fc.sample(row, { seed, numRuns: ROWS, unbiased: true }).map((values, index) => ({
    ...values,
    id: index + 1,
    parent_id: index < 4 ? null : index >> 2,
  }));
  const records = linked(rows);
  const settings = (numRuns) => ({ seed, numRuns, unbiased: true });
  const typed = fc.oneof(...KINDS.map((kind) => expression(kind, 3)));
  const calculations = [
    ...cases(typed.filter(isCalculable), settings(count), records),
    // Few of these pass the checker, but those that do are combinations that nobody thought of.
    ...cases(untyped(anyAtom, 3).filter(isCalculable), settings(count * 3), records),
  ];
  const filters = cases(
    expression('condition', 2).filter(isSteady),
    settings(filterCount),
    records,
  );

  const app = await openApp(database, { 'sample.json': manifest(calculations) });
  const samples = app.as(null, { context: CONTEXT }).resource('sample');
  for (const values of rows) await samples.create(values);

  const outcome = { compared: 0, failed: [], differences: [] };
  async function compare(text, options, field, expected) {
    try {
      const found = (await samples.read({ select: field, ...options })).records.map(
        (record) => record[field],
      );
      outcome.compared += 1;
      const index = expected.findIndex((value, at) => !isDeepStrictEqual(value, found[at]));
      if (index < 0 && found.length === expected.length) return;
      outcome.differences.push({
        seed,
        text,
        options,
        index,
        expected: expected[index],
        found: found[index],
      });
    } catch (error) {
      if (error.code === 'invalid' || /^context\./.test(error.message)) outcome.failed.push(text);
      else
        outcome.differences.push({ seed, text, error: `${error.message} ${error.cause?.message}` });
    }
  }

  const ids = rows.map(({ id }) => id);
  for (const [index, { text, type, values }] of calculations.entries()) {
    await compare(text, {}, `c${index}`, values);
    if (!isSortable(type) || index % 3 > 0) continue;
    const sign = index % 2 ? -1 : 1;
    const sorted = ids.toSorted((a, b) => sign * compareValues(type, values[a - 1], values[b - 1]));
    await compare(text, { sort: `${sign < 0 ? '-' : ''}c${index}` }, 'id', sorted);
  }
  for (const { text, values } of filters) {
    await compare(
      text,
      { filter: text },
      'id',
      ids.filter((id) => values[id - 1] === true),
    );
  }
  await app.close();
  return outcome;
}

/** A calculation that looks inside a json field is computed in memory, so only filters do. */
function isCalculable(text) {
  return isTimeless(text) && !text.includes('custom');
}

function isTimeless(text) {
  return !/ago|now|today/.test(text);
}

/** A century from now compares alike on any day, but its parts and its text do not. */
function isSteady(text) {
  return isTimeless(text) || !/year|month|day\(|hour|truncate|seconds|string|concat/.test(text);
}
