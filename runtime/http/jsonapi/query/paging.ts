import type { PageSizes } from '../../../actions/read/page-sizes.js';
import { hintAmong } from '../../../errors/suggest.js';
import { HttpError, invalidQuery } from '../../http-error.js';
import type { QueryParameter } from '../../query-string.js';
import { groupRepeats, requireSingle, parseFlag, type ParsedParameter } from './parameter-names.js';

const KEYS = ['limit', 'offset', 'after', 'before', 'count'] as const;
const POSITIONS: readonly string[] = ['offset', 'after', 'before'];

export interface PageParameters {
  readonly limit: number;
  readonly offset?: number;
  readonly after?: string;
  readonly before?: string;
  readonly count?: boolean;
}

/** The index of each `page[…]` parameter in the query string. */
export type PageIndexes = Partial<Record<(typeof KEYS)[number], number>>;

export function pageIndexesOf(entries: readonly ParsedParameter[]): PageIndexes {
  const indexes: PageIndexes = {};
  const given = groupRepeats(entries).map((repeats) => requireSingle(repeats));
  for (const { name, keys, index } of given) {
    const key = KEYS.find((each) => each === keys[0]);
    if (key === undefined) {
      const hint = hintAmong(keys[0] ?? '', KEYS);
      throw invalidQuery(name, `There is no parameter "${name}".`, hint);
    }
    indexes[key] = index;
  }
  const [first, second] = given.filter(({ keys }) => POSITIONS.includes(keys[0] ?? ''));
  if (first && second) {
    throw invalidQuery(second.name, `${first.name} and ${second.name} cannot be used together.`);
  }
  return indexes;
}

export function pagingOf(
  indexes: PageIndexes,
  parameters: readonly QueryParameter[],
  sizes: PageSizes,
): PageParameters {
  const at = (index?: number) => (index === undefined ? undefined : parameters[index]);
  const [limit, offset, count] = [at(indexes.limit), at(indexes.offset), at(indexes.count)];
  return {
    limit: limit ? parseLimit(limit, sizes.max) : sizes.default,
    offset: offset && parseWhole(offset, 0),
    after: at(indexes.after)?.value,
    before: at(indexes.before)?.value,
    count: count && parseFlag(count),
  };
}

/** Reads `page[limit]` for groups, which have no further pages. */
export function groupLimitOf(
  { limit, ...others }: PageIndexes,
  parameters: readonly QueryParameter[],
): number | undefined {
  const [stray] = Object.keys(others);
  if (stray !== undefined)
    throw invalidQuery(`page[${stray}]`, `Groups take page[limit], and no page[${stray}].`);
  const given = limit === undefined ? undefined : parameters[limit];
  return given && parseWhole(given, 1);
}

function parseLimit(parameter: QueryParameter, max: number): number {
  if (!(Number(parameter.value) > max)) return parseWhole(parameter, 1);
  throw new HttpError({
    code: 'limit_exceeded',
    parameter: parameter.name,
    message: `page[limit] can be at most ${max}.`,
    hint: 'follow links.next for the rest',
  });
}

export function parseWhole({ name, value }: QueryParameter, least: number): number {
  if (/^\d{1,15}$/.test(value) && Number(value) >= least) return Number(value);
  throw invalidQuery(name, `${name} must be a whole number, ${least} or more.`);
}
