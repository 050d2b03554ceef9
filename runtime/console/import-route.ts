import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findAction } from '../actions/find.js';
import type { Scope } from '../actions/scope.js';
import type { WriteScope } from '../actions/write/context.js';
import { withRollbackUnless } from '../actions/write/transaction.js';
import { AshlarError } from '../errors/ashlar-error.js';
import { writeOnce } from '../http/idempotency.js';
import type { JsonApiRequest } from '../http/jsonapi/endpoint.js';
import { documentWith, textAt } from '../http/jsonapi/input/document.js';
import { resourceAt } from '../http/jsonapi/resources.js';
import { metaResponse, type HttpResponse } from '../http/response.js';
import type { Resource } from '../model/resource.js';
import type { ImportView } from './protocol.js';

/** An import is one transaction, which a request should not hold for long. */
const MAX_ROWS = 20_000;
const EXTENSION = /\.(csv|tsv|json|jsonl|xlsx)(\.gz)?$/i;

interface UploadedTable {
  readonly resource: Resource;
  readonly action: string;
  readonly path: string;
  readonly name: string;
}

/**
 * Imports a file through a create action, as the caller. A dry run stores nothing, and tells what the
 * import would do. With `skip_invalid`, an import keeps the good rows of a file that has bad ones.
 */
export async function serveImport(
  scope: Scope,
  request: JsonApiRequest<'plural' | 'action'>,
): Promise<HttpResponse> {
  const resource = resourceAt(scope.model, request.params.plural);
  const action = findAction(scope, resource, 'create', request.params.action).name;
  const body = documentWith('content', request.body);
  const name = textAt(body.name, '/name').slice(-100);
  const content = Buffer.from(textAt(body.content, '/content'), 'base64');

  const folder = await mkdtemp(join(tmpdir(), 'ashlar-import-'));
  try {
    const file = {
      resource,
      action,
      name,
      path: join(folder, `input${EXTENSION.exec(name)?.[0] ?? ''}`),
    };
    await writeFile(file.path, content);
    if (body.dry_run === true) {
      const preview = (inner: Scope) => load({ ...inner, dryRun: true }, file, true);
      return metaResponse({ ...(await withRollbackUnless(scope, resource, preview, () => false)) });
    }
    return await writeOnce<HttpResponse, { count: number; skipped: number }>(scope, request, {
      async perform(inner) {
        const { count, skipped } = await load(inner, file, body.skip_invalid === true);
        return [metaResponse({ count, skipped }), { count, skipped }];
      },
      repeat: (outcome) => Promise.resolve(metaResponse(outcome)),
    });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function load(
  scope: WriteScope,
  { action, ...file }: UploadedTable,
  skipInvalid: boolean,
): Promise<ImportView> {
  const { importFile } = await import('../transfer/import.js');
  const [notes, errors]: [string[], string[]] = [[], []];
  const [summary] = await importFile(scope, file, {
    action,
    skipInvalid,
    // An export has columns, such as the key, that no create takes.
    ignoreUnknown: true,
    onNote: (note) => notes.push(note),
    onSkipped: (found) => errors.push(...found.map(({ message }) => message)),
    onProgress(_file, rows) {
      if (rows <= MAX_ROWS) return;
      throw new AshlarError({
        code: 'limit_exceeded',
        message: `The console imports at most ${MAX_ROWS} rows at a time.`,
        hint: '"ashlar import" takes a file of any size',
      });
    },
  });
  return { count: summary?.count ?? 0, skipped: summary?.skipped ?? 0, notes, errors };
}
