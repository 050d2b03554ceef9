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
  token: ['uuid', UUIDS],
  due: ['date', ['2026-03-01', '1960-12-31', '2040-02-29', '0987-01-02']],
  at: [
    'datetime',
    ['2026-03-01T00:00:00.000Z', '2026-03-01T23:59:59.999Z', '1960-12-31T08:00:00.120Z'],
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
    fields: ['small', 'large', 'parent.small'],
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
      'integer(digits)',
      'integer(round(<number>, 0))',
      'count(children)',
      'count(children, small < outer.small or flag)',
    ],
  },
  decimal: {
    fields: ['price', 'fine', 'parent.price'],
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
    fields: ['big'],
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
    fields: ['ratio'],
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
    fields: ['name', 'note', 'email', 'parent.name', 'string(status)'],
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
    fields: ['due', 'at', 'parent.at'],
    constants: ["ago('36500d')", "from_now('36500d')"],
    forms: chosen('instant'),
  },
  condition: {
    fields: ['flag', 'parent.flag', '(parent == null)', 'exists(children)'],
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
};

const UNIONS = {
  exact: ['integer', 'decimal'],
  fraction: ['decimal', 'float', 'unscaled'],
  number: ['integer', 'decimal', 'float'],
  printable: ['integer', 'decimal', 'bigint', 'text', 'instant', 'condition', 'plain'],
};
GRAMMAR.plain = { fields: ['token', 'clock', 'ratio', 'status'] };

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
