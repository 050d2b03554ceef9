import { AMOUNTS, DATES, IDS, NAMES, SECRETS } from './worlds.js';

const SAMPLES = {
  string: [...NAMES, ...NAMES, ...SECRETS.slice(0, 12), 'a', 'b', 'south'],
  integer: [0, 1, 1, 2, 2, 3, 5, 8],
  decimal: AMOUNTS,
  float: [1, 2.5],
  boolean: [true, false],
  date: DATES,
  datetime: ['2026-01-01T00:00:00Z'],
};
const COMPARISONS = ['==', '!=', '<', '<=', '>', '>='];
const TEXT_TESTS = ['contains', 'icontains', 'starts_with', 'ends_with'];

/** Random parts of requests about a model, for any interface. Hidden and private fields are among them. */
export function vocabularyOf(model, dice) {
  const fieldsOf = (resource) => [...resource.fields.values()];
  const relationships = (resource) => fieldsOf(resource).filter((it) => it.kind === 'relationship');
  const values = (resource) => fieldsOf(resource).filter((it) => it.kind !== 'relationship');
  const isToOne = ({ form }) => form === 'belongs_to' || form === 'has_one';
  const sample = (field) => dice.pick(SAMPLES[field.type.base] ?? NAMES);

  /** Up to `most` relationships in a row, and the resource where they end. */
  function walk(resource, least, most, allows = () => true) {
    const names = [];
    let isMany = false;
    for (let left = dice.between(least, most); left > 0; left--) {
      const next = dice.pick(relationships(resource).filter(allows));
      if (next === undefined) break;
      names.push(next.name);
      resource = next.target;
      isMany = next.many;
    }
    return { names, end: resource, isMany };
  }

  /** A value of the resource or of one that it leads to. Few are what SQL cannot compute. */
  function path(resource, { toMany = false } = {}) {
    const most = resource.inDatabase ? dice.pick([0, 1, 2]) : 0;
    const { names, end } = walk(resource, 0, most, toMany ? undefined : isToOne);
    const isPlain = ({ name }) => !/^(pin|slug|quoted|secrets)$/.test(name);
    const field = dice.pick(dice.chance(0.03) ? values(end) : values(end).filter(isPlain));
    return { text: [...names, field.name].join('.'), field };
  }

  function comparison(resource) {
    const { text, field } = path(resource);
    const literal = () => {
      const value = sample(field);
      return typeof value === 'string' && field.type.base !== 'decimal' ? `'${value}'` : value;
    };
    if (field.type.base === 'boolean') return dice.pick([text, `${text} == false`]);
    const onText = [
      `${dice.pick(TEXT_TESTS)}(${text}, ${literal()})`,
      `length(${text}) > 3`,
      `upper(${text}) > 'B'`,
    ];
    return dice.pick([
      ...dice.several(3, 3, () => `${text} ${dice.pick(COMPARISONS)} ${literal()}`),
      `${text} ${dice.pick(['==', '!='])} null`,
      `${text} ${dice.pick(['in', 'not in'])} [${literal()}, ${literal()}]`,
      ...(field.type.base === 'string' ? onText : []),
    ]);
  }

  function quantifier(resource, depth) {
    if (!resource.inDatabase) return comparison(resource);
    const { names, end } = walk(resource, 1, dice.pick([1, 1, 2]));
    const inner = `${names.join('.')}, ${filter(end, depth - 1)}`;
    const compared = `${names.join('.')}, id > outer.id`;
    return dice.pick([
      `exists(${inner})`,
      `all(${inner})`,
      `count(${inner}) > 1`,
      `exists(${compared})`,
    ]);
  }

  function filter(resource, depth = 2) {
    if (depth === 0 || dice.chance(0.4)) return comparison(resource);
    const inner = () => filter(resource, depth - 1);
    return dice.either(
      () => quantifier(resource, depth),
      () => quantifier(resource, depth),
      () => `not (${inner()})`,
      () => `(${inner()}) ${dice.pick(['and', 'or', 'or'])} (${inner()})`,
    );
  }

  const resources = [...model.resources.values()];
  const mostAsked = resources.filter(({ fields }) => fields.has('secret'));
  return {
    dice,
    relationships,
    values,
    walk,
    path,
    sample,
    filter,
    resource: () => dice.pick(dice.chance(0.8) ? mostAsked : resources),
    id: () => dice.pick(IDS),
    isSearched: ({ features = [] }) => features.some((name) => name.startsWith('search')),
    search() {
      const word = () => dice.pick(SAMPLES.string);
      const term = () =>
        dice.pick([word(), `-${word()}`, `${word().slice(0, 1)}*`, `-${word().slice(0, 2)}*`]);
      return dice.several(1, 2, term).join(' ');
    },
    sort: (resource) => dice.several(1, 2, () => dice.pick(['', '-']) + path(resource).text),
  };
}
