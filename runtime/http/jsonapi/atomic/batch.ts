import type { Scope } from '../../../actions/scope.js';
import { transact } from '../../../data/transactions.js';
import { isList, type Json } from '../../../values/json.js';
import type { HttpResponse } from '../../response.js';
import { badRequest, httpLimitError } from '../../http-error.js';
import { writeOnce } from '../../idempotency.js';
import { ATOMIC_EXTENSION, JSON_API } from '../../media-types.js';
import { parametersOf } from '../../query-string.js';
import { documentWith } from '../input/document.js';
import { LocalIds } from '../input/identifiers.js';
import { withBodyPointers } from '../input/request-input.js';
import { refuseParameters } from '../query/parameter-names.js';
import type { JsonApiRequest } from '../endpoint.js';
import {
  performOperation,
  repeatOperation,
  type OperationOutcome,
  type OperationResult,
} from './operation.js';

const OPERATIONS = 'atomic:operations';
const MEDIA_TYPE = `${JSON_API}; ext="${ATOMIC_EXTENSION}"`;

/**
 * Serves JSON:API's Atomic Operations extension. The operations run in order, in one transaction.
 */
export async function runOperations(scope: Scope, request: JsonApiRequest): Promise<HttpResponse> {
  refuseParameters(parametersOf(request));
  const { limits } = scope.model.app;
  const pointer = `/${OPERATIONS}`;
  const operations = documentWith(OPERATIONS, request.body)[OPERATIONS];
  if (!isList(operations) || operations.length === 0) {
    throw badRequest(`${OPERATIONS} must be a list of one or more operations.`, { pointer });
  }
  if (operations.length > limits.operations) {
    throw httpLimitError(limits, 'operations', 'The batch is too long', { pointer });
  }
  const results = await writeOnce<string[], OperationOutcome[]>(scope, request, {
    async perform(outer) {
      const done = await transact(outer, undefined, (inner) => performAll(inner, operations), {
        retry: true,
      });
      return [done.map(({ text }) => text), done.map(({ outcome }) => outcome)];
    },
    async repeat(outcomes) {
      const texts: string[] = [];
      for (const outcome of outcomes) texts.push(await repeatOperation(scope, outcome));
      return texts;
    },
  });
  return { status: 200, type: MEDIA_TYPE, body: `{"atomic:results":[${results.join(',')}]}` };
}

async function performAll(scope: Scope, operations: readonly Json[]): Promise<OperationResult[]> {
  const lids = new LocalIds();
  const results: OperationResult[] = [];
  for (const [index, operation] of operations.entries()) {
    const at = `/${OPERATIONS}/${index}`;
    try {
      results.push(await performOperation({ scope, lids, at }, operation));
    } catch (thrown) {
      throw withBodyPointers(undefined, thrown, at);
    }
  }
  return results;
}
