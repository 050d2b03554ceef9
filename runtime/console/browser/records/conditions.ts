import type { TypeView } from '../../protocol.js';

/** One condition of a list, as the API's bracket form has it in the address. */
export interface Condition {
  readonly path: string;
  readonly operator: string;
  readonly values: readonly string[];
}

export const OPERATOR_WORDS = new Map(
  Object.entries({
    icontains: 'contains',
    starts_with: 'starts with',
    ends_with: 'ends with',
    eq: 'is',
    ne: 'is not',
    lt: '<',
    lte: '≤',
    gt: '>',
    gte: '≥',
    in: 'is one of',
    not_in: 'is none of',
    null: 'is null:',
  }),
);

const PARAMETER = /^filter\[(.*?)\](?:\[(.+?)\])?(\[\])?$/;

export function takesList(operator: string): boolean {
  return operator === 'in' || operator === 'not_in';
}

export function operatorsFor({ base }: TypeView): string[] {
  const equality = ['eq', 'ne', 'in', 'not_in', 'null'];
  if (base === 'string' || base === 'text')
    return ['icontains', 'starts_with', 'ends_with', ...equality];
  if (base === 'boolean') return ['eq', 'ne', 'null'];
  if (base === 'enum' || base === 'uuid' || base === 'binary') return equality;
  if (['json', 'array', 'object'].includes(base)) return ['null'];
  return ['eq', 'ne', 'lt', 'lte', 'gt', 'gte', 'in', 'not_in', 'null'];
}

export function conditionsIn(query: URLSearchParams): Condition[] {
  return [...new Set(query.keys())].flatMap((name): Condition[] => {
    const [, path, operator = 'eq', brackets] = PARAMETER.exec(name) ?? [];
    const values = query.getAll(name);
    if (path === undefined) return [];
    if (!takesList(operator)) return values.map((value) => ({ path, operator, values: [value] }));
    // The API splits a list at its commas only if the parameter is given once, and has no `[]`.
    return [
      { path, operator, values: brackets || values.length > 1 ? values : values.join().split(',') },
    ];
  });
}

/** Gives the query with those conditions in place of its own. */
export function withConditions(
  query: URLSearchParams,
  conditions: readonly Condition[],
): URLSearchParams {
  return new URLSearchParams([
    ...conditions.flatMap(({ path, operator, values }) =>
      values.map((value) => [
        `filter[${path}][${operator}]${takesList(operator) ? '[]' : ''}`,
        value,
      ]),
    ),
    ...[...query].filter(([name]) => !PARAMETER.test(name)),
  ]);
}

/**
 * Adds a condition, and keeps the others. The API takes only one list for a field, so a second one
 * extends the first. A second "is" could match nothing, so it makes an "is one of".
 */
export function addCondition(conditions: readonly Condition[], added: Condition): Condition[] {
  const kindOf = ({ operator }: Condition) => (operator === 'eq' ? 'in' : operator);
  const kind = kindOf(added);
  const isRival = (each: Condition) =>
    each.path === added.path &&
    kindOf(each) === kind &&
    (takesList(kind) || kind === 'null' || each.values[0] === added.values[0]);
  const rivals = conditions.filter(isRival);
  const values = takesList(kind)
    ? [...new Set([...rivals, added].flatMap((each) => each.values))]
    : added.values;
  return [
    ...conditions.filter((each) => !isRival(each)),
    { ...added, values, operator: values.length > 1 ? kind : added.operator },
  ];
}
