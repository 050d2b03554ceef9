import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { isAbsolute, join, relative, resolve, sep } from 'node:path';
import { AshlarError } from '../../errors/ashlar-error.js';
import { Iter } from '../../iter/index.js';
import type { StepExecution } from '../../model/step.js';
import { readRows, type RowOptions } from '../../transfer/rows.js';
import type { Json } from '../../values/json.js';
import { PermanentError } from '../directives.js';
import { BadElement, Feed, type FeedElement } from '../feed.js';

type Fingerprint = { readonly path: string; readonly stamp: string; readonly hash: string };

/**
 * Opens a file as a feed. The file is not stored, so the run remembers enough to tell whether it
 * has changed.
 */
export async function openFile(
  step: StepExecution,
  name: Json,
  options: RowOptions,
): Promise<Feed> {
  if (typeof name !== 'string' || name === '' || name.includes('\0')) {
    throw new PermanentError('The path of the file must be text.');
  }
  const first = await step.remember('file', async (): Promise<Fingerprint> => {
    const path = await locate(step, name);
    return { path, stamp: await stampOf(path, name), hash: await hashOf(path) };
  });
  const onNote = (text: string) => step.log.info(text);
  const rows = Feed.counted((skip) =>
    Promise.resolve(Iter.from(elementsOf(first.path, { ...options, name, skip, onNote }))),
  );
  return new Feed(() => {
    const reader = rows.open();
    let stamp = first.stamp;
    const checkUnchanged = async () => {
      const now = await stampOf(first.path, name);
      if (now !== stamp && (await hashOf(first.path)) !== first.hash) {
        throw new PermanentError(`The file ${name} has changed since the run began to read it.`);
      }
      stamp = now;
    };
    // The check follows the read, so that no row of a changed file is handed on. A change also
    // explains an error of the read.
    return { ...reader, read: (...where) => reader.read(...where).finally(checkUnchanged) };
  });
}

async function* elementsOf(path: string, options: RowOptions): AsyncGenerator<FeedElement> {
  for await (const { values, errors } of readRows(path, options)) {
    yield errors.length > 0 ? new BadElement(values, errors) : values;
  }
}

/**
 * Resolves a file's name. A relative path starts in the folder of files. If the system started the
 * run, it may also start in the app's folder or the working directory, and lead anywhere.
 */
async function locate({ origin }: StepExecution, name: string): Promise<string> {
  const folder = resolve(process.env.ASHLAR_FILES ?? join(origin.directory, 'data'));
  const real = (path: string) => realpath(path).catch(() => undefined);
  const realFolder = (await real(folder)) ?? folder;
  const allowed = (path: string) =>
    origin.system || isUnder(folder, path) || isUnder(realFolder, path);
  const candidates = [folder, origin.directory, process.cwd()].map((from) => resolve(from, name));
  // The path is judged before the disk is read, so that a refusal does not tell what exists.
  let refused = !candidates.some(allowed);
  for (const candidate of candidates.filter(allowed)) {
    const path = await real(candidate);
    if (path !== undefined && allowed(path)) return path;
    refused ||= path !== undefined;
  }
  if (!refused) throw noSuchFile(name);
  const message = `This run may read only the files under ASHLAR_FILES, and not ${name}.`;
  throw new AshlarError({ code: 'forbidden', message });
}

function isUnder(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way !== '..' && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

function noSuchFile(name: string): AshlarError {
  return new AshlarError({ code: 'not_found', message: `There is no file ${name}.` });
}

async function stampOf(path: string, name: string): Promise<string> {
  const found = await stat(path).catch(() => undefined);
  if (!found?.isFile()) throw noSuchFile(name);
  return `${found.size} ${found.mtimeMs} ${found.ctimeMs}`;
}

async function hashOf(path: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path, { highWaterMark: 1 << 20 }))
    hash.update(chunk as Buffer);
  return hash.digest('hex');
}
