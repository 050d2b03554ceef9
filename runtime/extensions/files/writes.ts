import { AshlarError, type Context, type Json, type RecordChange } from '../api.js';
import {
  afterCommit,
  isInTransaction,
  scopeBehind,
  type Resource,
  type RowChange,
  type Scope,
  type WriteScope,
} from '../internal-api.js';
import {
  fileAttributesOf,
  keyIn,
  problemWith,
  storedUrlOf,
  uploadBehind,
  valueOfUpload,
  type FileAttribute,
  type Upload,
} from './attributes.js';
import { Cleaner } from './clean-up.js';
import { detectType, SAMPLE_BYTES } from './content-type.js';
import { Ledger, ownerOfFile, UPLOAD_LEASE_MS } from './ledger.js';
import { storeOf } from './store.js';

/** Runs work on the ledger outside any transaction, so that what it writes is committed at once. */
export type WithLedger = <T>(work: (ledger: Ledger) => Promise<T>) => Promise<T>;

/**
 * Stores bytes that no record refers to yet, and returns their key. The ledger knows of them before
 * the first is written, so a crash at any point leaves nothing that is not removed later.
 */
export async function storeAhead(
  { model, host }: Pick<Scope, 'model' | 'host'>,
  withLedger: WithLedger,
  content: AsyncIterable<Uint8Array>,
): Promise<string> {
  const store = await storeOf(model);
  const key = await withLedger((ledger) => ledger.reserve());
  const renew = () =>
    withLedger((ledger) => ledger.renew(key)).catch((err: unknown) =>
      host.log.warn({ err }, 'An upload could not be renewed.'),
    );
  const renewing = setInterval(() => void renew(), UPLOAD_LEASE_MS / 3).unref();
  try {
    await store.put(key, content);
    return key;
  } catch (error) {
    Cleaner.of(host).dropUnlessAttached(key);
    throw error;
  } finally {
    clearInterval(renewing);
  }
}

/** Stores the files that code gives to a write before its transaction begins, so that no lock waits for them. */
export async function uploadAhead(
  scope: Scope,
  resource: Resource,
  given: Map<string, Json>,
): Promise<void> {
  if (isInTransaction(scope)) return;
  for (const file of fileAttributesOf(resource)) {
    const upload = uploadBehind(given.get(file.attribute.name));
    if (upload?.content === undefined) continue;
    await checkContent(file, upload);
    upload.key = await storeAhead(
      scope,
      (work) => work(new Ledger(scope)),
      upload.content.stream(),
    );
    given.set(file.attribute.name, valueOfUpload(upload));
  }
}

/** Attaches the new files of rows that are about to be stored, and puts their keys into the rows. */
export async function attachFiles(
  scope: WriteScope,
  resource: Resource,
  rows: readonly RowChange[],
): Promise<void> {
  for (const file of fileAttributesOf(resource)) {
    const { name } = file.attribute;
    for (const row of rows) {
      const isWritten = row.old === null || row.changed().includes(file.attribute);
      if (!isWritten || (row.values[name] ?? null) === null) continue;
      const upload = uploadBehind(row.values[name]);
      if (upload === undefined) throw invalidFile(file, 'must be a file');
      await checkContent(file, upload);
      if (scope.dryRun) continue;
      row.values[name] = valueOfUpload(upload, storedUrlOf(await attach(scope, file, upload)));
    }
  }
}

/** Gives one record a stored file of its own. A file that is not stored yet, or that another record has, is stored now. */
async function attach(
  scope: Scope,
  file: FileAttribute,
  { key: uploaded, content }: Upload,
): Promise<string> {
  const ledger = new Ledger(scope);
  const owner = ownerOfFile(file);
  if (uploaded !== undefined && (await ledger.attach(uploaded, owner))) return uploaded;
  if (content === undefined)
    throw invalidFile(file, 'is an upload that has expired, or that another record has');

  const cleaner = Cleaner.of(scope.host);
  const key = await ledger.addAttached(owner);
  try {
    await (await storeOf(scope.model)).put(key, content.stream());
  } finally {
    // A rollback takes the ledger's row with it, so this process remembers the file until it knows.
    cleaner.watch(key);
  }
  afterCommit(scope, () => cleaner.unwatch(key));
  return key;
}

async function checkContent(file: FileAttribute, upload: Upload): Promise<void> {
  if (upload.content !== undefined && upload.detectedType === undefined) {
    const sample = await upload.content.slice(0, SAMPLE_BYTES).arrayBuffer();
    upload.detectedType = await detectType(Buffer.from(sample), upload.type);
  }
  const problem = problemWith(file, upload);
  if (problem !== undefined) throw invalidFile(file, problem);
}

export function invalidFile({ attribute: { name } }: FileAttribute, problem: string): AshlarError {
  return new AshlarError({ code: 'invalid', message: `${name} ${problem}`, field: name });
}

/** Drops the files that records had before a write, and have no longer. */
export async function dropReplacedFiles(
  changes: readonly RecordChange[],
  context: Context,
): Promise<void> {
  const scope = scopeBehind(context);
  const resource = scope.model.resources.get(changes[0]?.resource ?? '');
  for (const file of resource ? fileAttributesOf(resource) : []) {
    const { name } = file.attribute;
    const keys = changes.flatMap(({ old, record }) => {
      const key = keyIn(old?.[name]);
      return key === undefined || key === keyIn(record?.[name]) ? [] : key;
    });
    if (keys.length === 0) continue;
    await new Ledger(scope).drop(keys, ownerOfFile(file));
    afterCommit(scope, () => Cleaner.of(scope.host).wake());
  }
}
