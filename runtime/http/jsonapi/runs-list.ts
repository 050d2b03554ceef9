import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import { RUN_STATUSES, type RunListOptions } from '../../model/run.js';
import type { CallerRuns } from '../../reactor/runs.js';
import { toRun } from '../../reactor/view.js';
import type { HttpResponse } from '../response.js';
import { baseUrlOf } from '../base-url.js';
import { HttpError, invalidQuery } from '../http-error.js';
import { formatParameter, parametersOf, type QueryParameter } from '../query-string.js';
import type { JsonApiRequest } from './endpoint.js';

const NAMES = ['filter[status]', 'filter[reactor]', 'page[limit]', 'page[after]'];
const [DEFAULT_LIMIT, MAX_LIMIT] = [50, 1000];

export async function listRuns(runs: CallerRuns, request: JsonApiRequest): Promise<HttpResponse> {
  const parameters = parametersOf(request);
  const options = optionsOf(parameters);
  const found = await runs.list({ ...options, limit: options.limit + 1 }).catch(rethrowCursorError);
  const page = found.slice(0, options.limit);
  const last = found.length > page.length ? page.at(-1) : undefined;
  const others = parameters.filter(({ name }) => name !== 'page[after]');
  const query = last && [...others, { name: 'page[after]', value: last.id }].map(formatParameter);
  const next = query ? `${baseUrlOf(request.raw)}/api/-/runs?${query.join('&')}` : null;
  const meta = { runs: page.map((run) => toRun(run, true)) };
  return { status: 200, body: JSON.stringify({ meta, links: { next } }) };
}

function rethrowCursorError(thrown: unknown): never {
  const isCursor = thrown instanceof AshlarError && thrown.code === 'invalid_query';
  throw isCursor ? invalidQuery('page[after]', thrown.message) : thrown;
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
  return { status, limit, reactor: given.get('filter[reactor]'), after: given.get('page[after]') };
}

function limitOf(text = String(DEFAULT_LIMIT)): number {
  const parameter = 'page[limit]';
  if (!/^\d+$/.test(text)) throw invalidQuery(parameter, `${parameter} must be a whole number.`);
  if (Number(text) <= MAX_LIMIT) return Number(text);
  const message = `${parameter} is over the limit of ${MAX_LIMIT}.`;
  throw new HttpError({ code: 'limit_exceeded', parameter, message });
}
