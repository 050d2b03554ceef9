import { isKeptByDouble } from '../../values/json-number.js';
import type { Json } from '../../values/json.js';
import { PermanentError } from '../directives.js';

const MAX_RESPONSE_BYTES = 5_000_000;
const REFUSAL_BYTES = 8000;
const REFUSAL_WAIT_MS = 1000;
const LONGEST_RETRY_AFTER_MS = 3_600_000;

const ESCAPE_QUOTE_OR_NUMBER = /\\.|"|-?\d[\d.eE+-]*/g;
const BYTE_ORDER_MARKS = { efbbbf: 'utf-8', feff: 'utf-16be', fffe: 'utf-16le' };

/** Reads the body of an accepted response: as JSON if it is labelled so, and otherwise as text. */
export async function readResponseBody(response: Response): Promise<Json> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > MAX_RESPONSE_BYTES)
      throw new PermanentError('The response is over 5 MB.');
    chunks.push(chunk);
  }
  const text = decode(Buffer.concat(chunks), response);
  if (text === '') return null;
  if (!/[/+]json\b/i.test(response.headers.get('content-type') ?? '')) return text;
  try {
    return parseKeepingDigits(text);
  } catch {
    // The request has had its effect, so a mislabelled answer is no reason to fail.
    return text;
  }
}

/**
 * Reads the start of a refusal's body. The status has already settled the outcome, so a body that
 * breaks off or stalls gives what has arrived of it.
 */
export async function readRefusal(response: Response): Promise<string> {
  const reader = (response.body as ReadableStream<Uint8Array> | null)?.getReader();
  if (reader === undefined) return '';
  const cancel = () => void reader.cancel().catch(() => undefined);
  const timer = setTimeout(cancel, REFUSAL_WAIT_MS);
  const chunks: Uint8Array[] = [];
  for (let size = 0; size < REFUSAL_BYTES;) {
    const chunk = (await reader.read().catch(() => undefined))?.value;
    if (chunk === undefined) break;
    chunks.push(chunk);
    size += chunk.length;
  }
  clearTimeout(timer);
  cancel();
  return decode(Buffer.concat(chunks).subarray(0, REFUSAL_BYTES), response);
}

/** The time before which `Retry-After` forbids another attempt, at most an hour from now. */
export function retryTimeOf({ headers }: Response): number | undefined {
  const value = headers.get('retry-after') ?? '';
  // A date is measured against the server's own clock, which may differ from this one.
  const delay = /^\d+$/.test(value)
    ? Number(value) * 1000
    : parseHttpDate(value) - (parseHttpDate(headers.get('date') ?? '') || Date.now());
  return delay > 0 ? Date.now() + Math.min(delay, LONGEST_RETRY_AFTER_MS) : undefined;
}

/** Gives NaN for what is no HTTP date. All three forms start with a weekday and are in GMT. */
function parseHttpDate(text: string): number {
  if (!/^[a-z]{3}/i.test(text)) return NaN;
  return Date.parse(text.endsWith('GMT') ? text : `${text} GMT`);
}

/** Decodes by the byte order mark, else by the `charset` of the response, else as UTF-8. */
function decode(bytes: Buffer, { headers }: Response): string {
  const start = bytes.toString('hex', 0, 3);
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([mark]) => start.startsWith(mark))?.[1];
  const labelled = /;\s*charset="?([^";\s]+)/i.exec(headers.get('content-type') ?? '')?.[1];
  const decoder = decoderFor(marked ?? labelled);
  // Unless it streams, Node reads windows-1252 as ISO-8859-1, and so loses the euro sign.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

function decoderFor(charset: string | undefined): InstanceType<typeof TextDecoder> {
  try {
    return new TextDecoder(charset);
  } catch {
    return new TextDecoder();
  }
}

/** Parses JSON, and gives each number that a double would round as a string of its digits. */
function parseKeepingDigits(text: string): Json {
  const parsed = JSON.parse(text) as Json;
  let inString = false;
  const quoted = text.replace(ESCAPE_QUOTE_OR_NUMBER, (token) => {
    if (token === '"') inString = !inString;
    return inString || token === '"' || isKeptByDouble(token) ? token : `"${token}"`;
  });
  return quoted.length === text.length ? parsed : (JSON.parse(quoted) as Json);
}
