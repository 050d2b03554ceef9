import { resolve } from 'node:path';
import type { Readable } from 'node:stream';
import type { Manifest, Model, Report } from '../api.js';
import { appSpecOf } from '../internal-api.js';

const DEFAULT_FOLDER = '.ashlar/files';
const S3_OPTIONS = ['endpoint', 'region'];

/** The first and the last byte of a part of a file. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** Keeps the bytes of files. A key is a UUID, so no name that a user chose ever reaches a store. */
export interface FileStore {
  /** Stores all of the content durably, or throws. After a throw, a part of it may be left to remove. */
  put(key: string, content: AsyncIterable<Uint8Array>): Promise<void>;
  /** Opens a file for reading, or gives undefined if there is none. */
  open(key: string, range?: ByteRange): Promise<Readable | undefined>;
  /** Removes a file, and whatever an unfinished `put` has left of it. A missing file is no error. */
  remove(key: string): Promise<void>;
}

const stores = new WeakMap<Model, Promise<FileStore>>();

export function storeOf(model: Model): Promise<FileStore> {
  const store = stores.get(model) ?? openStore(model);
  stores.set(model, store);
  return store;
}

/** Keeps the model's files in that folder, whatever store the app declares. */
export function storeInFolder(model: Model, folder: string): void {
  stores.set(model, openStore(model, folder));
}

function urlOf({ manifests }: Model): string {
  return appSpecOf(manifests)?.files?.url ?? DEFAULT_FOLDER;
}

async function openStore(model: Model, url = urlOf(model)): Promise<FileStore> {
  if (url.startsWith('s3://')) return new (await import('./s3-store.js')).S3Store(new URL(url));
  return new (await import('./folder-store.js')).FolderStore(resolve(model.directory, url));
}

/** Refuses a URL that names no store. The message does not quote it, because it may hold a secret. */
export function checkStoreUrl(_app: Manifest, model: Model, report: Report): void {
  const text = urlOf(model);
  if (!/^[a-z][a-z\d+.-]+:/i.test(text)) return;
  const refuse = (message: string, hint?: string) => report.error(message, ['files', 'url'], hint);
  const url = text.startsWith('s3://') && URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname) return refuse('"url" must be the path of a folder, or s3://BUCKET');
  if (url.username || url.port) {
    return refuse(
      'an S3 URL has only the bucket after s3://',
      'set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and name the server with ?endpoint=',
    );
  }
  const stray = [...url.searchParams.keys()].find((name) => !S3_OPTIONS.includes(name));
  if (stray !== undefined)
    refuse(`an S3 URL takes no "${stray}"`, `its options are: ${S3_OPTIONS.join(', ')}`);
  const endpoint = url.searchParams.get('endpoint');
  if (endpoint !== null && !(/^https?:/.test(endpoint) && URL.canParse(endpoint)))
    refuse('"endpoint" must be an http:// or https:// URL');
}
