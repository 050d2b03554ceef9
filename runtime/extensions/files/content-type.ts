import { isUtf8 } from 'node:buffer';

/** The type of a file is judged by this many of its first bytes. */
export const SAMPLE_BYTES = 64 * 1024;

const UNKNOWN = 'application/octet-stream';
const TEXT_TYPE =
  /^(text\/[a-z\d.+-]{1,80}|application\/(([a-z\d.-]{1,80}\+)?(json|xml)|x-ndjson|yaml|sql))$/;
const MARKUP_PROLOGUE = /<\?.*?\?>|<!--.*?-->|<!doctype svg[^>]*>/gis;

/** Some formats are a container whose first bytes may not tell what it holds. The sender is then believed. */
const CONTAINED_TYPES: Readonly<Record<string, RegExp>> = {
  'application/zip':
    /^application\/vnd\.(openxmlformats-officedocument|oasis\.opendocument)\.[a-z.]{1,40}$/,
  'application/x-cfb': /^application\/(msword|vnd\.ms-(excel|powerpoint|outlook))$/,
};

/**
 * Gives the media type of a file from its first bytes. The type that its sender declared counts only
 * where the content cannot tell, such as between CSV and plain text.
 */
export async function detectType(sample: Buffer, declaredType: string): Promise<string> {
  const declared = declaredType.replace(/;.*/s, '').trim().toLowerCase();
  const { fileTypeFromBuffer } = await import('file-type');
  // A signature of two or three letters, such as BM, also starts ordinary words.
  const detected = (await fileTypeFromBuffer(sample).catch(() => undefined))?.mime;
  const isText = looksLikeText(sample);
  if (detected !== undefined && (!isText || /pdf|rtf|postscript|^text\//.test(detected))) {
    return CONTAINED_TYPES[detected]?.test(declared) ? declared : detected;
  }
  if (!isText) return UNKNOWN;
  const start = sample.toString('utf8', 0, 4096).replace(MARKUP_PROLOGUE, '').trimStart();
  if (/^<svg[\s>]/i.test(start)) return 'image/svg+xml';
  if (/^<(!doctype html|html|head|body|script)[\s>]/i.test(start)) return 'text/html';
  return TEXT_TYPE.test(declared)
    ? declared
    : detected === 'application/xml'
      ? detected
      : 'text/plain';
}

/** Tells whether the bytes are text: in UTF-16 with a byte order mark, or else without control codes. */
function looksLikeText(sample: Buffer): boolean {
  const mark = sample.toString('hex', 0, 2);
  if (mark === 'fffe' || mark === 'feff') return true;
  const isControl = (byte: number) =>
    byte < 9 || (byte > 13 && byte < 26) || (byte > 27 && byte < 32);
  // An old code page is text too, but a few bytes of a binary format could pass for that.
  return !sample.some(isControl) && (sample.length > 16 || isUtf8(sample));
}
