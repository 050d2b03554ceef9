/** A value of every type. */
export const SAMPLE = {
  string: 'Zoë',
  text: 'a,"b"\nc',
  integer: 1234,
  bigint: '9007199254740993',
  float: 0.5,
  decimal: '1234.50',
  boolean: true,
  uuid: '0198c0de-0000-7000-8000-000000000001',
  date: '2026-03-01',
  time: '14:30:00',
  datetime: '2026-03-01T14:30:00.123Z',
  enum: 'open',
  json: { a: [1] },
  array: ['1.50'],
  object: { at: '2026-03-01' },
};

const OPTIONS = {
  enum: { values: ['open', 'done'] },
  array: { items: 'decimal' },
  object: { fields: { at: 'date' } },
};
const FIELDS = Object.fromEntries(
  Object.keys(SAMPLE).map((type) => [type, { type, ...OPTIONS[type] }]),
);

/** A resource and a reactor with a field of every type, named after it. */
export const SAMPLES = {
  'samples.json': [
    {
      kind: 'resource',
      name: 'sample',
      attributes: { id: { type: 'integer', primary_key: true, generated: true }, ...FIELDS },
      actions: ['read', 'create', 'update'],
      policies: 'open',
    },
    {
      kind: 'reactor',
      name: 'keep',
      inputs: FIELDS,
      policies: 'open',
      steps: { kept: { collect: '=input.json' } },
    },
  ],
};

/** Text at and past the edges of every type. */
export const EDGES = [
  ...`0 -0 -1 1.5 .5 1. +1 0x10 1e3 1e18 1e308 1e309 1e-324 1e999999999 1e-999999999 NaN Infinity
  2147483648 9007199254740991 9007199254740992 9223372036854775807 9223372036854775808
  -9223372036854775808 9999999999999999.99 99999999999999999.99 0.001 1,234 1.234,5 (1) 1- ١٢٣
  0000-00-00 0000-01-01 0001-01-01 9999-12-31 10000-01-01 2026-02-30 31/2/2026 1-Mar-26 20260301
  24:00:00 23:59:60 -01:00 00:00 12:00PM 0001-01-01T00:00:00+23:59 9999-12-31T23:59:59.999-23:59
  0001-01-01T00:00:00Z 9999-12-31T23:59:59.9999Z 2026-03-29T02:30:00 00000000-0000-0000-0000-000000000000
  true null open __proto__ constructor [] {} [null] [[1]] {"at":1} {"__proto__":1} " ' \\ % ? $1 =1+1
  \0 \ud800 😀 İ ß`.split(/\s+/),
  '',
  ' ',
  '9'.repeat(400),
  `0.${'0'.repeat(400)}1`,
  'ß'.repeat(255),
  '😀'.repeat(256),
];
