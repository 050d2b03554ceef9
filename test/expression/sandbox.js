import { checkExpression } from '#runtime/expression/check.js';
import { evaluate } from '#runtime/expression/evaluate.js';
import { BUILT_IN_FUNCTIONS } from '#runtime/expression/functions/built-in.js';
import { declareType } from '#runtime/values/declare.js';

export const NOW = '2026-03-01T14:30:00.000Z';
export const LIMITS = { filter_length: 8000, filter_depth: 32, filter_values: 1000 };

export function typeOf(declaration) {
  return declareType(typeof declaration === 'string' ? { type: declaration } : declaration);
}

function shape(name, attributes, others = () => ({})) {
  const values = Object.entries(attributes).map(([field, declaration]) => [
    field,
    { kind: 'value', type: typeOf(declaration), attribute: true },
  ]);
  const fields = () => new Map([...values, ...Object.entries(others())]);
  return { name, field: (field) => fields().get(field), fieldNames: () => fields().keys() };
}

const customer = shape('customer', { id: 'integer', name: 'string' });
const line = shape('line', { quantity: 'integer', price: 'decimal' }, () => ({
  invoice: { kind: 'relationship', many: false, target: invoice, attributes: ['invoice_id'] },
}));
const invoice = shape(
  'invoice',
  {
    id: 'uuid',
    total: 'decimal',
    fine: { type: 'decimal', scale: 16 },
    quantity: 'integer',
    big: 'bigint',
    pin: { type: 'integer', sensitive: true },
    ratio: 'float',
    paid: 'boolean',
    name: 'string',
    email: { type: 'string', casing: 'lower' },
    status: { type: 'enum', values: ['open', 'closed'] },
    due: 'date',
    at: 'datetime',
    tags: { type: 'array', items: 'string' },
    meta: 'json',
    address: { type: 'object', fields: { city: 'string' } },
    actor: 'string',
    constructor: 'string',
    customer_id: 'integer',
  },
  () => ({
    customer: { kind: 'relationship', many: false, target: customer, attributes: ['customer_id'] },
    lines: { kind: 'relationship', many: true, target: line },
    secret: { kind: 'refused', reason: 'secret cannot be filtered by' },
  }),
);

/** What an expression of an invoice's action may name. `result` stands for a code step's. */
export const environment = {
  record: invoice,
  variables: {
    actor: typeOf({ type: 'object', fields: { id: 'string', level: 'integer' } }),
    param: { base: 'unknown' },
    context: { base: 'unknown' },
    result: { base: 'unknown' },
  },
  functions: BUILT_IN_FUNCTIONS,
  runsIn: 'memory',
  write: true,
  request: { action: ['read', 'close'], action_type: ['read', 'update'] },
  readEnv: (name) => ({ TOKEN: 'hunter2', PORT: '8080', DEBUG: 'true' })[name],
};

export const inSql = { ...environment, runsIn: 'sql', write: false, request: undefined };
export const fromNetwork = { ...inSql, network: LIMITS, readEnv: undefined };

export function bindingsOf({ record, roles = [], request, write, ...variables } = {}) {
  return { variables, roles, now: () => NOW, record, request, write };
}

export function valueOf(text, given) {
  return evaluate(checkExpression(text, environment), bindingsOf(given));
}
