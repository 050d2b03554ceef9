import { findResource } from '../../../actions/find.js';
import { read } from '../../../actions/perform.js';
import type { ReadRequest, RecordPage } from '../../../actions/requests.js';
import type { Scope } from '../../../actions/scope.js';
import { ResponseTooLarge } from '../../../data/byte-budget.js';
import type { ReadAction } from '../../../model/action.js';
import type { ValueField } from '../../../model/resource.js';
import { csvRowPrinter } from '../../../transfer/write/csv.js';
import type { ScopeRunner } from '../../event-stream.js';
import { HttpError, invalidQuery } from '../../http-error.js';
import { CSV } from '../../media-types.js';
import type { QueryParameter } from '../../query-string.js';
import type { HttpResponse } from '../../response.js';

const BATCH_SIZE = 1000;
/** The first batch is no larger than a usual page, so that it fits `response_bytes` if a page does. */
const FIRST_BATCH_SIZE = 50;

/**
 * Answers a list with every record that matches, as CSV. The first batch is read here, so that a
 * refusal has its usual status. Each later one is read in a scope of its own, when the client is ready.
 */
export async function csvResponse(
  scope: Scope,
  request: ReadRequest,
  action: ReadAction | undefined,
  parameters: readonly QueryParameter[],
): Promise<HttpResponse> {
  const stray = parameters.find(
    ({ name }) => name.startsWith('page[') || name.startsWith('include'),
  );
  if (stray)
    throw invalidQuery(
      stray.name,
      `CSV has every record and no related ones, so it takes no "${stray.name}".`,
    );
  const { response_records } = scope.model.app.limits;
  const limit = action?.export ? Infinity : (action?.page.max ?? response_records);
  const tooMany = () => {
    const name = action?.page.max === undefined ? 'response_records' : 'page.max';
    const message = `Too many records match for CSV: the limit ${name} is ${limit}.`;
    return new HttpError({
      code: 'limit_exceeded',
      message,
      hint: 'narrow the filter, or give the action "export: true"',
    });
  };
  // Only the first read counts for rate limits.
  const readOn = (each: Scope, more: Partial<ReadRequest>) =>
    read(
      { ...each, caller: { ...each.caller, address: undefined } },
      { ...onModelOf(each, request), ...more },
    );

  let size = Math.min(BATCH_SIZE, response_records);
  const first = await read(scope, { ...request, limit: Math.min(size, FIRST_BATCH_SIZE) });
  if (first.records.length > limit) throw tooMany();
  // One record past the limit is looked for, which costs less than counting them all.
  if (
    first.next !== null &&
    limit !== Infinity &&
    (await readOn(scope, { offset: limit, limit: 1 })).records.length > 0
  )
    throw tooMany();

  const columns = first.selection.fields.filter(isColumn);
  const printRow = csvRowPrinter(columns, ',');
  const print = ({ records }: RecordPage) =>
    records.map((record) => `${printRow(record)}\n`).join('');

  async function* chunks(withScope: ScopeRunner): AsyncGenerator<string> {
    yield `${columns.map(({ name }) => name).join(',')}\n${print(first)}`;
    let [after, count] = [first.next, first.records.length];
    while (after !== null) {
      try {
        const page: RecordPage = await withScope((each) => readOn(each, { after, limit: size }));
        [after, count] = [page.next, count + page.records.length];
        if (count > limit) throw tooMany();
        yield print(page);
      } catch (error) {
        // `response_bytes` bounds one batch here, so large records are read fewer at a time.
        if (!(error instanceof ResponseTooLarge) || size === 1) throw error;
        size = Math.ceil(size / 4);
      }
    }
  }
  const headers = {
    'content-disposition': `attachment; filename="${request.resource.plural}.csv"`,
    'x-content-type-options': 'nosniff',
  };
  return { status: 200, type: `${CSV}; charset=utf-8`, headers, chunks };
}

/** An import could not bring an uploaded file back, so it is left out, as in `ashlar export`. */
function isColumn(field: ValueField): boolean {
  return !field.private && !(field.kind === 'attribute' && field.type.upload !== undefined);
}

/** Looks the request's resources up again, because a reload may come between two batches. */
function onModelOf(scope: Scope, { resource, from, ...rest }: ReadRequest): ReadRequest {
  const parent = from && { ...from, resource: findResource(scope, from.resource.name) };
  return { ...rest, resource: findResource(scope, resource.name), from: parent };
}
