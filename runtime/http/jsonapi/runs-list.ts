import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import { RUN_STATUSES, type RunListOptions } from '../../model/run.js';
import type { CallerRuns } from '../../reactor/runs.js';
import { toRun } from '../../reactor/view.js';
import { own } from '../../values/json.js';
import type { HttpResponse } from '../response.js';
import { apiLink } from '../api-path.js';
import { HttpError, invalidQuery } from '../http-error.js';
import { formatParameter, parametersOf, type QueryParameter } from '../query-string.js';
import type { JsonApiRequest } from './endpoint.js';

/** The parameter of each option of the list. */
const PARAMETERS: Readonly<Record<keyof RunListOptions, string>> = {
  status: 'filter[status]',
  reactor: 'filter[reactor]',
  key: 'filter[key]',
  created_after: 'filter[created_after]',
  created_before: 'filter[created_before]',
  limit: 'page[limit]',
  after: 'page[after]',
  before: 'page[before]',
};
const NAMES = Object.values(PARAMETERS);
const [DEFAULT_LIMIT, MAX_LIMIT] = [50, 1000];

export async function listRuns(runs: CallerRuns, request: JsonApiRequest): Promise<HttpResponse> {
  const parameters = parametersOf(request);
  const options = optionsOf(parameters);
  const { limit, after, before } = options;
  // One run more than the page holds tells whether the list goes on in the direction of travel.
  const found = await runs.list({ ...options, limit: limit + 1 }).catch(rethrowWithParameter);
  const hasMore = found.length > limit;
  const page = before !== undefined && hasMore ? found.slice(1) : found.slice(0, limit);
  const others = parameters.filter(
    ({ name }) => name !== PARAMETERS.after && name !== PARAMETERS.before,
  );
  const link = (name: string, run: { readonly id: string } | undefined) => {
    const query = run && [...others, { name, value: run.id }].map(formatParameter);
    return query ? apiLink(request.raw, `/api/-/runs?${query.join('&')}`) : null;
  };
  const [hasPrev, hasNext] =
    before === undefined ? [after !== undefined, hasMore] : [hasMore, true];
  const links = {
    next: hasNext ? link(PARAMETERS.after, page.at(-1)) : null,
    prev: hasPrev ? link(PARAMETERS.before, page[0]) : null,
  };
  const meta = { runs: page.map((run) => toRun(run, true)) };
  return { status: 200, body: JSON.stringify({ meta, links }) };
}

function rethrowWithParameter(thrown: unknown): never {
  if (!(thrown instanceof AshlarError) || thrown.code !== 'invalid_query') throw thrown;
  const name = own(PARAMETERS, thrown.errors[0]?.parameter ?? '');
  throw name === undefined ? thrown : invalidQuery(name, thrown.message);
}

function optionsOf(
  parameters: readonly QueryParameter[],
): RunListOptions & { readonly limit: number } {
  const given = new Map<string, string>();
  for (const { name, value } of parameters) {
    if (!NAMES.includes(name)) {
      throw invalidQuery(name, `There is no parameter "${name}".`, hintAmong(name, NAMES));
    }
    if (given.has(name))
      throw invalidQuery(name, `The parameter "${name}" is given more than once.`);
    given.set(name, value);
  }
  const written = given.get('filter[status]');
  const status = RUN_STATUSES.find((each) => each === written);
  if (written !== undefined && status === undefined) {
    throw invalidQuery(
      'filter[status]',
      'There is no such status.',
      hintAmong(written, RUN_STATUSES),
    );
  }
  const limit = limitOf(given.get('page[limit]'));
  const texts = Object.entries(PARAMETERS).map(
    ([option, name]) => [option, given.get(name)] as const,
  );
  return { ...Object.fromEntries(texts), status, limit };
}

function limitOf(text = String(DEFAULT_LIMIT)): number {
  const parameter = 'page[limit]';
  if (!/^\d+$/.test(text)) throw invalidQuery(parameter, `${parameter} must be a whole number.`);
  if (Number(text) <= MAX_LIMIT) return Number(text);
  const message = `${parameter} is over the limit of ${MAX_LIMIT}.`;
  throw new HttpError({ code: 'limit_exceeded', parameter, message });
}
