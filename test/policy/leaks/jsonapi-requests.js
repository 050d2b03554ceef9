import { NAMES } from './worlds.js';

const OPERATORS = 'eq ne lt lte gt gte in not_in null'.split(' ');
const TEXT_OPERATORS = 'contains icontains starts_with ends_with'.split(' ');

const isToOne = (form) => form === 'belongs_to' || form === 'has_one';

function filters(words, resource) {
  const { dice } = words;
  const bracketed = () => {
    const { text, field } = words.path(resource, { toMany: true });
    const operator = dice.pick([
      ...OPERATORS,
      ...(field.type.base === 'string' ? TEXT_OPERATORS : []),
    ]);
    const list = dice.several(1, operator.endsWith('in') ? 3 : 1, () => words.sample(field));
    return [`filter[${text}][${operator}]`, operator === 'null' ? dice.chance(0.5) : list.join()];
  };
  return dice.either(
    () => [],
    () => [['filter', words.filter(resource)]],
    () => [bracketed()],
  );
}

function selection(words, resource) {
  const { dice } = words;
  const walks = dice.several(0, 2, () => words.walk(resource, 1, 3));
  const ends = new Set([resource, ...walks.map(({ end }) => end)]);
  const fieldsets = [...ends].flatMap((end) => {
    const fields = [...end.fields.values()].filter((it) => !it.private || dice.chance(0.05));
    const computed = fields.filter(({ kind }) => kind === 'aggregate' || kind === 'calculation');
    const [name, choices] = dice.chance(0.3) ? ['fields', fields] : ['extra_fields', computed];
    if (choices.length === 0 || dice.chance(0.3)) return [];
    return [
      [
        `${name}[${end.plural}]`,
        dice
          .some(1, 5, choices)
          .map((it) => it.name)
          .join(),
      ],
    ];
  });
  const include = walks.map(({ names }) => names.join('.')).join();
  const queries = new Map(
    walks.flatMap(({ names, end, isMany }) =>
      [
        [`include_filter[${names.join('.')}]`, words.filter(end, 1)],
        [`include_sort[${names.join('.')}]`, words.sort(end).join()],
        [`include_limit[${names.join('.')}]`, dice.pick([1, 2, 21])],
      ].filter(() => isMany && dice.chance(0.4)),
    ),
  );
  return include ? [['include', include], ...queries, ...fieldsets] : fieldsets;
}

function paging(words, resource) {
  const { dice } = words;
  return [
    words.isSearched(resource) && dice.chance(0.3) && ['search', words.search()],
    dice.chance(0.6) && ['sort', words.sort(resource).join()],
    dice.chance(0.5) && ['page[limit]', dice.between(1, 4)],
    dice.chance(0.15) && ['page[offset]', dice.between(0, 4)],
    dice.chance(0.5) && ['page[count]', true],
  ].filter(Boolean);
}

const listing = (words, resource) =>
  [filters, selection, paging].flatMap((part) => part(words, resource));

function groups(words, resource) {
  const { dice } = words;
  const fields = words.values(resource).filter(({ name }) => !/^(slug|quoted|secrets)$/.test(name));
  const numbers = fields.filter(({ type }) => ['integer', 'decimal'].includes(type.base));
  const computed = dice.several(0, 2, () =>
    dice.either(
      () => `${dice.pick(['sum', 'avg', 'median'])}(${dice.pick(numbers).name})`,
      () => `${dice.pick(['min', 'max', 'count', 'count_distinct'])}(${dice.pick(fields).name})`,
    ),
  );
  const by = dice.some(0, 2, fields).map(({ name }) => name);
  if (dice.chance(0.3)) by.push(`test:${words.filter(resource, 1)}`);
  if (dice.chance(0.2) && resource.fields.has('due')) by.push("week:truncate(due,'week')");
  return [
    ...filters(words, resource),
    ...(by.length > 0 ? [['group_by', by.join()]] : []),
    ...(dice.chance(0.4)
      ? [
          ['sort', '-count'],
          ['page[limit]', 2],
        ]
      : []),
    ['group_values', [...new Set(['count()', ...computed])].join()],
  ];
}

/** Each gives what follows `/api/PLURAL`, and the parameters. */
const ROUTES = {
  list: (words, resource) => ['', listing(words, resource)],
  get: (words, resource) => [`/${words.id()}`, selection(words, resource)],
  related(words, resource) {
    const { name, form, target } = words.dice.pick(words.relationships(resource));
    const parameters = isToOne(form) ? selection : listing;
    return [`/${words.id()}/${name}`, parameters(words, target)];
  },
  linkage(words, resource) {
    const { name, form, target } = words.dice.pick(words.relationships(resource));
    const parameters = isToOne(form) ? [] : paging(words, target);
    return [`/${words.id()}/relationships/${name}`, parameters];
  },
  'named read': (words, resource) =>
    words.dice.pick([
      [
        '/-/dearest',
        [['action_args[least]', words.dice.between(0, 2)], ...listing(words, resource)],
      ],
      ['/-/named', [['action_args[name]', words.dice.pick(NAMES)], ...selection(words, resource)]],
      ['/-/bin', listing(words, resource)],
    ]),
  aggregate: (words, resource) => ['/-/aggregate', groups(words, resource)],
  can: (words) => [words.dice.chance(0.8) ? `/${words.id()}/-/can` : '/-/can', []],
};

/** The page that a link leads to, and from there the next or the one before, a few times. */
async function browse(client, path, turns) {
  const responses = [await client.get(path)];
  for (const turn of turns) {
    const link = responses.at(-1).body.links?.[turn];
    if (link) responses.push(await client.get(link));
  }
  return responses;
}

export const JSON_API_REQUESTS = Object.fromEntries(
  Object.entries(ROUTES).map(([route, make]) => [
    route,
    (words) => {
      const resource = words.resource();
      const [rest, parameters] = make(words, resource);
      const path = `/api/${resource.plural}${rest}?${new URLSearchParams(parameters)}`;
      const turns = words.dice.pick([['next'], ['next', 'prev'], ['next', 'next']]);
      return { title: decodeURIComponent(path), send: (client) => browse(client, path, turns) };
    },
  ]),
);
