import { Readable } from 'node:stream';
import { AwsClient } from 'aws4fetch';
import { AshlarError } from '../api.js';
import type { ByteRange, FileStore } from './store.js';

/** One part is in memory at a time. S3 takes 10,000 parts, which makes the largest file 78 GB. */
const PART_BYTES = 8 * 1024 * 1024;
/** How long the store may take to accept a request and begin its answer. */
const TIMEOUT_MS = 120_000;

interface S3Request {
  readonly method: string;
  /** The object. Without it, the request is for the bucket. */
  readonly key?: string;
  readonly query?: Record<string, string>;
  readonly headers?: Record<string, string>;
  readonly body?: Buffer | string;
  /** Whether a 404 is an answer, and not a failure. */
  readonly mayBeMissing?: boolean;
}

/** Keeps files in a bucket of any server that speaks S3's protocol. */
export class S3Store implements FileStore {
  readonly #client: AwsClient;
  readonly #bucketUrl: string;
  readonly #prefix: string;

  /** `url` is `s3://BUCKET/PREFIX?endpoint=…&region=…`. The rest comes from the usual variables of AWS. */
  constructor({ hostname: bucket, pathname, searchParams }: URL) {
    const { env } = process;
    const {
      AWS_ACCESS_KEY_ID: accessKeyId,
      AWS_SECRET_ACCESS_KEY: secretAccessKey,
      AWS_SESSION_TOKEN: sessionToken,
    } = env;
    if (!accessKeyId || !secretAccessKey) {
      throw new Error('Files in S3 need AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.');
    }
    const region = searchParams.get('region') || env.AWS_REGION || 'us-east-1';
    const endpoint =
      searchParams.get('endpoint') || env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL;
    // A name with a dot does not match the certificate of AWS as a part of the host.
    const server =
      endpoint?.replace(/\/+$/, '') ||
      (bucket.includes('.') && `https://s3.${region}.amazonaws.com`);
    this.#bucketUrl = server
      ? `${server}/${bucket}`
      : `https://${bucket}.s3.${region}.amazonaws.com`;
    this.#prefix = pathname
      .split('/')
      .flatMap((part) => (part === '' ? [] : `${part}/`))
      .join('');
    this.#client = new AwsClient({
      accessKeyId,
      secretAccessKey,
      sessionToken,
      region,
      service: 's3',
      retries: 3,
    });
  }

  async put(key: string, content: AsyncIterable<Uint8Array>): Promise<void> {
    let uploadId: string | undefined;
    const parts: string[] = [];
    for await (const { body, isLast } of partsOf(content)) {
      if (isLast && uploadId === undefined)
        return void (await this.#text({ method: 'PUT', key, body }));
      uploadId ??= elementsIn(
        await this.#text({ method: 'POST', key, query: { uploads: '' } }),
        'UploadId',
      ).join();
      const partNumber = String(parts.length + 1);
      const response = await this.#send({
        method: 'PUT',
        key,
        query: { partNumber, uploadId },
        body,
      });
      await response.text();
      parts.push(
        `<Part><PartNumber>${partNumber}</PartNumber><ETag>${response.headers.get('etag')}</ETag></Part>`,
      );
    }
    const body = `<CompleteMultipartUpload>${parts.join('')}</CompleteMultipartUpload>`;
    const result = await this.#text({
      method: 'POST',
      key,
      query: { uploadId: uploadId ?? '' },
      body,
    });
    // This request can fail after its status has been sent.
    if (result.includes('<Error>'))
      throw unavailable(new Error(`S3 did not complete an upload: ${codeIn(result)}`));
  }

  async open(key: string, range?: ByteRange): Promise<Readable | undefined> {
    const headers = range && { range: `bytes=${range.start}-${range.end}` };
    const response = await this.#send({ method: 'GET', key, headers, mayBeMissing: true });
    if (response.ok) return response.body ? Readable.fromWeb(response.body) : Readable.from([]);
    await response.text();
    return undefined;
  }

  async remove(key: string): Promise<void> {
    const query = { uploads: '', prefix: decodeURIComponent(this.#prefix) + key };
    for (const uploadId of elementsIn(await this.#text({ method: 'GET', query }), 'UploadId')) {
      await this.#text({ method: 'DELETE', key, query: { uploadId }, mayBeMissing: true });
    }
    await this.#text({ method: 'DELETE', key, mayBeMissing: true });
  }

  async #text(request: S3Request): Promise<string> {
    return (await this.#send(request)).text();
  }

  async #send({
    method,
    key,
    query = {},
    headers,
    body,
    mayBeMissing,
  }: S3Request): Promise<Response> {
    const search = Object.entries(query).map(
      ([name, value]) => `${name}=${encodeURIComponent(value)}`,
    );
    const url = `${this.#bucketUrl}/${key === undefined ? '' : this.#prefix + key}?${search.join('&')}`;
    // The limit ends with the headers, because a download takes as long as its reader does.
    const controller = new AbortController();
    const timer = setTimeout(() => controller.abort(), TIMEOUT_MS);
    const response = await this.#client
      .fetch(url, { method, headers, body, signal: controller.signal, redirect: 'error' })
      .catch((cause: unknown) => Promise.reject(unavailable(cause)))
      .finally(() => clearTimeout(timer));
    if (response.ok || (mayBeMissing && response.status === 404)) return response;
    throw unavailable(
      new Error(`S3 answered a ${method} with ${response.status} ${codeIn(await response.text())}`),
    );
  }
}

/** Cuts the content into parts. Each is valid only until the next is asked for, since they share one buffer. */
async function* partsOf(
  content: AsyncIterable<Uint8Array>,
): AsyncGenerator<{ body: Buffer; isLast: boolean }> {
  const buffer = Buffer.allocUnsafe(PART_BYTES);
  let length = 0;
  for await (const chunk of content) {
    for (let offset = 0; offset < chunk.length;) {
      if (length === PART_BYTES) {
        yield { body: buffer, isLast: false };
        length = 0;
      }
      const piece = chunk.subarray(offset, offset + PART_BYTES - length);
      buffer.set(piece, length);
      length += piece.length;
      offset += piece.length;
    }
  }
  yield { body: buffer.subarray(0, length), isLast: true };
}

function elementsIn(xml: string, name: 'UploadId' | 'Code'): string[] {
  return [...xml.matchAll(new RegExp(`<${name}>([^<]*)</${name}>`, 'g'))].map(
    ([, text = '']) => text,
  );
}

function codeIn(xml: string): string {
  return elementsIn(xml, 'Code').join();
}

function unavailable(cause: unknown): AshlarError {
  return new AshlarError(
    { code: 'unavailable', message: 'The store of files cannot be used.' },
    { cause },
  );
}
