import fc from 'fast-check';

const UUIDS = [
  '00000000-0000-7000-8000-0000000000ab',
  'a0000000-0000-7000-8000-000000000001',
  'f0000000-0000-1000-8000-000000000000',
];
const TEXTS = [
  '',
  ' ',
  'a',
  'A',
  'a ',
  'ab',
  'b',
  'École',
  'école',
  'ecole',
  'Жук',
  'ΑΒΓ',
  '😀',
  '\ufffd',
  '100%',
  'a_b',
  "it's?",
  '\\$1',
  '\t a\u00a0\n',
  'open',
  UUIDS[0],
];

/** For each attribute, its declaration and values near the edges of its type. */
export const ATTRIBUTES = {
  small: ['integer', [0, 1, -1, 2, 3, -7, 10, 100]],
  large: ['integer', [0, 2, 60000, 327000, -2147483649]],
  big: ['bigint', ['0', '3', '-5', '9007199254740993', '-9007199254740992']],
  price: ['decimal', ['0.00', '0.10', '1.00', '-1.50', '2.50', '19.99', '-0.05', '12345.67']],
  fine: [{ type: 'decimal', scale: 5 }, ['0.00000', '0.10000', '1.00001', '-2.50000', '0.00049']],
  ratio: ['float', [0, 0.1, 1, -2.5, 5.45, 1.005, 1 / 3, 0.30000000000000004, 1e-7, 123456789.125]],
  flag: ['boolean', [true, false]],
  name: [{ type: 'string', trim: false, allow_empty: true }, TEXTS],
  note: [{ type: 'text', allow_empty: true }, TEXTS],
  email: [{ type: 'string', casing: 'lower' }, ['a', 'école', 'b']],
  digits: ['string', ['0', '12', '-3', '+4', '007', '2.00']],
  status: [{ type: 'enum', values: ['open', 'closed', 'Open'] }, ['open', 'closed', 'Open']],
  rank: [{ type: 'enum', values: ['open', 'b', 'a'], ordered: true }, ['open', 'b', 'a']],
  token: ['uuid', UUIDS],
  place: [
    {
      type: 'object',
      fields: {
        city: 'string',
        floor: 'integer',
        rent: 'decimal',
        area: 'float',
        big: 'bigint',
        lit: 'boolean',
        at: 'datetime',
        token: 'uuid',
        inner: { type: 'object', fields: { due: 'date', clock: 'time' } },
      },
    },
    [
      {
        city: "it's?",
        floor: 10,
        rent: '10.00',
        area: 0.1,
        big: '9007199254740993',
        lit: true,
        at: '2026-03-01T23:59:59.999Z',
        token: UUIDS[0],
        inner: { due: '2026-03-01', clock: '14:30:00' },
      },
      {
        city: '😀',
        floor: -9,
        rent: '-9.50',
        area: 1e-7,
        big: '-5',
        lit: false,
        at: '1960-12-31T08:00:00.120Z',
        token: UUIDS[1],
        inner: { due: null, clock: null },
      },
      {
        city: 'null',
        floor: null,
        rent: null,
        area: null,
        big: null,
        lit: null,
        at: null,
        token: null,
        inner: null,
      },
    ],
  ],
  custom: [
    'json',
    [
      { x: 'a', y: 'A' },
      { x: 2, y: 2 },
      { x: '2', y: 2.5 },
      { x: true, y: 'true' },
      { x: null },
      { x: ['a'], y: { x: 1 } },
      { x: 'École', y: '' },
      { X: 'a' },
      ['x'],
      'x',
    ],
  ],
  due: ['date', ['2026-03-01', '1960-12-31', '2040-02-29', '0987-01-02']],
  at: [
    'datetime',
    [
      '2026-03-01T00:00:00.000Z',
      '2026-03-01T23:59:59.999Z',
      '1960-12-31T08:00:00.120Z',
      // The last moment before, and the first after, the clocks of Berlin change.
      '2026-03-29T00:59:59.999Z',
      '2026-03-29T01:00:00.000Z',
      '2026-10-25T00:59:59.999Z',
      '2026-10-25T01:00:00.000Z',
      // São Paulo skipped a midnight, and Havana had two.
      '2018-11-04T03:00:00.000Z',
      '2025-11-02T05:30:00.000Z',
      '0001-01-01T00:00:00.000Z',
      '9999-12-31T23:59:59.999Z',
    ],
  ],
  clock: ['time', ['00:00:00', '14:30:00', '23:59:59']],
  tags: [{ type: 'array', items: 'string' }, [[], ['a'], ['École', "it's?", '😀'], ['A', '\\$1']]],
  sizes: [{ type: 'array', items: 'decimal' }, [[], ['1.00'], ['2.50', '0.00']]],
};

export const CONTEXT = {
  two: 2,
  half: 0.5,
  amount: '2.500',
  word: 'École',
  yes: true,
  day: '2026-03-01',
  none: null,
  zone: 'Australia/Lord_Howe',
  numbers: [1, '2.5', 3, 0.1, null],
  words: ['a', 'École', '😀'],
};

export const row = fc.record(
  Object.fromEntries(
    Object.entries(ATTRIBUTES).map(([name, [, values]]) => [
      name,
      fc.option(fc.constantFrom(...values), { freq: 5 }),
    ]),
  ),
  { noNullPrototype: true },
);

const quote = (values) => values.map((value) => JSON.stringify(value));
const ORDERS = ['==', '!=', '<', '<=', '>', '>='];
const compared = (left, right = left) =>
  ORDERS.map((operator) => `(<${left}> ${operator} <${right}>)`);
const chosen = (kind) => [
  `if(<condition>, <${kind}>, <${kind}>)`,
  `coalesce(<${kind}>, <${kind}>)`,
];
const among = (kind, item = kind) => [
  `(<${kind}> in [<${item}>, <${item}>])`,
  `(<${kind}> not in [<${item}>, null])`,
];

/** For each kind: its fields, its constants, and its forms, in which `<kind>` is a hole. */
const GRAMMAR = {
  integer: {
    fields: ['small', 'large', 'parent.small', 'place.floor'],
    constants: ['0', '1', '2', '-3', '10'],
    forms: [
      ...['+', '-', '*', '%'].map((operator) => `(<integer> ${operator} <integer>)`),
      ...chosen('integer'),
      '(- <integer>)',
      'abs(<integer>)',
      'floor(<fraction>)',
      'ceil(<fraction>)',
      'length(<text>)',
      'year(<instant>)',
      'month(<instant>)',
      'day(<instant>)',
      ...['year', 'month', 'day', 'hour', 'weekday'].map((name) => `${name}(<instant>, <zone>)`),
      'hour(<instant>)',
      'weekday(<instant>)',
      'seconds_between(<instant>, <instant>)',
      'integer(digits)',
      'integer(round(<number>, 0))',
      'count(children)',
      'count(children, small < outer.small or flag)',
    ],
  },
  decimal: {
    fields: ['price', 'fine', 'parent.price', 'place.rent'],
    constants: ['0.1', '1.50', '-2.5', '0.005', '1.000'],
    forms: [
      ...['+', '-', '*', '%'].flatMap((operator) => [
        `(<decimal> ${operator} <exact>)`,
        `(<exact> ${operator} <decimal>)`,
      ]),
      ...chosen('decimal'),
      'coalesce(<integer>, <decimal>)',
      '(- <decimal>)',
      'abs(<decimal>)',
      'decimal(<integer>)',
      ...[0, 1, 2, 6].map((places) => `round(<number>, ${places})`),
      'round(<unscaled>, 3)',
    ],
  },
  unscaled: {
    fields: ['decimal(digits)', '(price * context.half)', '(fine - context.amount)'],
    constants: ["decimal('2.50')"],
    forms: [
      '(<unscaled> + <exact>)',
      '(<exact> * <unscaled>)',
      '(<unscaled> % <exact>)',
      'abs(<unscaled>)',
      '(- <unscaled>)',
      'coalesce(<unscaled>, <decimal>)',
      'decimal(ratio)',
    ],
  },
  bigint: {
    fields: ['big', 'place.big'],
    constants: ['9007199254740992'],
    forms: [
      '(<bigint> + <integer>)',
      '(<integer> - <bigint>)',
      '(<bigint> % <integer>)',
      'abs(<bigint>)',
      'coalesce(<bigint>, <integer>)',
    ],
  },
  float: {
    fields: ['ratio', 'place.area'],
    constants: ['(1 / 3)', '(5 / 2)'],
    forms: [
      ...['+', '-', '*'].map((operator) => `(<float> ${operator} <number>)`),
      '(<number> / <number>)',
      '(<bigint> / <number>)',
      '(- <float>)',
      'abs(<float>)',
      'if(<condition>, <number>, <float>)',
    ],
  },
  text: {
    fields: ['name', 'note', 'email', 'parent.name', 'string(status)', 'place.city'],
    constants: quote(TEXTS),
    forms: [
      ...chosen('text'),
      'lower(<text>)',
      'upper(<text>)',
      'trim(<text>)',
      'concat(<text>, <printable>)',
      'string(<printable>)',
      'replace(<text>, <text>, <text>)',
      'substring(<text>, <integer>, <integer>)',
      'substring(<text>, <integer>)',
    ],
  },
  instant: {
    fields: ['due', 'at', 'at', 'parent.at', 'place.at', 'place.inner.due'],
    constants: ["ago('36500d')", "from_now('36500d')"],
    forms: [
      ...chosen('instant'),
      'truncate(<instant>, <unit>)',
      'truncate(<instant>, <unit>, <zone>)',
      'truncate(at, <unit>, <zone>)',
      '(<instant> + duration(<duration>))',
      '(<instant> - duration(<duration>))',
    ],
  },
  condition: {
    fields: ['flag', 'parent.flag', 'place.lit', '(parent == null)', 'exists(children)'],
    constants: ['true', 'false', '(context.two > 1)'],
    forms: [
      ...[
        '(<condition> and <condition>)',
        '(<condition> or <condition>)',
        '(not <condition>)',
        ...chosen('condition'),
      ],
      ...[
        '(<condition> == <condition>)',
        '(flag < <condition>)',
        '(<printable> == null)',
        '(<printable> != null)',
      ],
      ...[
        ...compared('number'),
        ...compared('exact', 'bound'),
        ...compared('bound', 'bigint'),
        ...compared('unscaled', 'exact'),
      ],
      ...[...compared('text'), ...compared('instant'), ...compared('instant', 'day')],
      ...[
        ...among('number'),
        ...among('exact', 'bound'),
        ...among('unscaled', 'exact'),
        ...among('text'),
        ...among('instant', 'day'),
      ],
      ...['contains', 'icontains', 'starts_with', 'ends_with'].map(
        (name) => `${name}(<text>, <text>)`,
      ),
      ...[
        '(<exact> in context.numbers)',
        '(ratio in context.numbers)',
        '(<text> in context.words)',
        '(<integer> in [])',
      ],
      ...[
        '(name == context.word)',
        '(email == context.word)',
        '(flag == context.yes)',
        '(<word> in tags)',
        '(<bound> not in sizes)',
      ],
      ...[
        '(token == <text>)',
        `(token > '${UUIDS[1]}')`,
        `(token in ['x', '${UUIDS[0].toUpperCase()}'])`,
        "(status in ['open'])",
        "(status < 'open')",
        "(clock >= '14:30:00')",
        "(clock in ['14:30:00'])",
        '(flag in [true])',
      ],
      ...[
        ...compared('json', 'scalar'),
        ...compared('json'),
        ...among('json', 'scalar'),
        '(<json> == null)',
        '(<json> in context.words)',
        '(<json> in context.numbers)',
        'contains(<json>, <text>)',
        '(place.inner != null)',
      ],
      ...['(rank < parent.rank)', "(rank >= 'b')", "('b' > rank)", '(rank <= name)'],
      ...['exists(children, price > outer.fine)', 'all(children, name != outer.name and flag)'],
    ],
  },
  bound: {
    constants: [
      '1',
      '2.5',
      '0.099',
      '-1.505',
      '0.100',
      '99999999999999999999',
      '-99999999999999999999.5',
      'context.two',
      'context.half',
      'context.amount',
      'context.none',
    ],
  },
  day: { constants: ["'2026-03-01'", "'1960-12-31'", 'context.day'] },
  word: { constants: quote(TEXTS) },
  json: { fields: ['custom.x', 'custom.y', 'parent.custom.x', 'custom.y.x'] },
  scalar: {
    fields: ['name', 'small', 'price', 'flag'],
    constants: [
      "'a'",
      "'2'",
      '2',
      '2.5',
      'true',
      'context.two',
      'context.word',
      'context.yes',
      'context.none',
    ],
  },
  zone: {
    constants: [
      ...quote([
        'Europe/Berlin',
        'America/Sao_Paulo',
        'America/Havana',
        'Asia/Kathmandu',
        'Etc/GMT+5',
      ]),
      'context.zone',
      'context.none',
    ],
  },
  unit: { constants: quote(['hour', 'day', 'week', 'month', 'quarter', 'year']) },
  duration: { constants: quote(['1ms', '4h', '1d', '365000d']) },
};

const UNIONS = {
  exact: ['integer', 'decimal'],
  fraction: ['decimal', 'float', 'unscaled'],
  number: ['integer', 'decimal', 'float'],
  printable: ['integer', 'decimal', 'bigint', 'text', 'instant', 'condition', 'plain'],
};
GRAMMAR.plain = {
  fields: ['token', 'clock', 'ratio', 'status', 'place.token', 'place.inner.clock'],
};

const built = new Map();

/** The text of a well-typed expression of that kind. */
export function expression(kind, depth) {
  const key = `${kind} ${depth}`;
  if (!built.has(key)) built.set(key, build(kind, depth));
  return built.get(key);
}

function build(kind, depth) {
  if (UNIONS[kind]) return fc.oneof(...UNIONS[kind].map((each) => expression(each, depth)));
  const { fields = [], constants = [], forms = [] } = GRAMMAR[kind];
  const choices = [
    [3, fields],
    [1, constants],
    [depth > 0 ? 4 * depth : 0, forms],
  ].filter(([weight, texts]) => weight > 0 && texts.length > 0);
  return fc
    .oneof(...choices.map(([weight, texts]) => ({ weight, arbitrary: fc.constantFrom(...texts) })))
    .chain((form) => {
      const pieces = form.split(/<([a-z]+)>/);
      const filled = pieces.map((piece, index) =>
        index % 2 ? expression(piece, depth - 1) : fc.constant(piece),
      );
      return fc.tuple(...filled).map((texts) => texts.join(''));
    });
}
