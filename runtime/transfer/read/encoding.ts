import { isUtf8 } from 'node:buffer';
import { countLineBreaks, type NamedFile, firstOf, readBytes } from './bytes.js';
import { fileError } from './file-error.js';

export const ENCODING_HINT =
  'name its encoding with --encoding, such as windows-1252, windows-1251 or shift_jis, or save it as UTF-8';

// Byte-order marks, written as Latin-1, in which each byte is one character.
const BYTE_ORDER_MARKS = [
  ['\xff\xfe\0\0', 'utf-32le'],
  ['\0\0\xfe\xff', 'utf-32be'],
  ['\xff\xfe', 'utf-16le'],
  ['\xfe\xff', 'utf-16be'],
  ['\xef\xbb\xbf', 'utf-8'],
] as const;

const NOT_TEXT = [
  [
    '\xd0\xcf\x11\xe0',
    'an old or encrypted workbook',
    'save it as .xlsx with no password, or as CSV',
  ],
  ['\x1f\x8b', 'packed twice', 'unpack it first'],
] as const;

const UTF8_CHARACTER =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/g;

/** Matches byte sequences that are rare in Western text and common in other code pages. */
const NOT_WESTERN = new RegExp(
  [
    String.raw`[\x81\x8d\x8f\x90\x9d]`, // Bytes that Windows-1252 lacks.
    // This matches whole words outside ASCII, as in Cyrillic, Greek and Chinese, except for a run
    // of umlauts.
    String.raw`(?![äöüßéåæøÄÖÜÉÅÆØ]{3})(?:[\xa1-\xff]{4}|(?<![A-Za-z\x80-\xff])[\xc0-\xff]{3}(?![A-Za-z]))`,
    String.raw`(?:[\x82\x83\x88-\x8c\x8e\x8f][^\s,;]){3}`, // Shift JIS.
    String.raw`[A-Za-z][\x82-\x84\x86-\x89\xa1-\xa3\xa5\xb3\xb9\xbe\xbf][a-z\xe0-\xff]`, // A sign inside a word.
  ].join('|'),
);

/**
 * Detects a file's encoding. A byte-order mark is certain, so it overrides even the encoding that
 * was named.
 */
export async function detectEncoding(file: NamedFile, named?: string): Promise<string> {
  const start = (await firstOf(readBytes(file)))?.toString('latin1', 0, 512) ?? '';
  const binary = NOT_TEXT.find(([magic]) => start.startsWith(magic));
  if (binary) throw fileError(file.name, `it is ${binary[1]}, not text`, binary[2]);

  const marked = BYTE_ORDER_MARKS.find(([mark]) => start.startsWith(mark))?.[1];
  const stated = marked ?? named ?? unmarkedUtf16(start);
  if (stated !== undefined && !/^utf-?8$/i.test(stated)) return stated;
  if (await isAllUtf8(file)) return 'utf-8';
  await requireWestern(file, stated !== undefined);
  return 'windows-1252';
}

/**
 * Detects UTF-16 without a byte-order mark. Headers are mostly ASCII, in which every other byte is
 * then zero.
 */
function unmarkedUtf16(start: string): string | undefined {
  if (/^(?:[^\0]\0){2}/.test(start)) return 'utf-16le';
  return /^(?:\0[^\0]){2}/.test(start) ? 'utf-16be' : undefined;
}

/** Yields chunks that end neither inside a UTF-8 character nor between CR and LF. */
async function* chunksOfWholeCharacters(file: NamedFile): AsyncGenerator<Buffer> {
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of readBytes(file)) {
    const bytes = held.length === 0 ? chunk : Buffer.concat([held, chunk]);
    const unfinished = /(?:[\xc0-\xff][\x80-\xbf]*|\r)$/.exec(
      bytes.subarray(-3).toString('latin1'),
    );
    const end = bytes.length - (unfinished?.[0].length ?? 0);
    held = bytes.subarray(end);
    yield bytes.subarray(0, end);
  }
  yield held;
}

/** Checks the whole file, because its first accent may be in its last row. */
async function isAllUtf8(file: NamedFile): Promise<boolean> {
  for await (const bytes of chunksOfWholeCharacters(file)) if (!isUtf8(bytes)) return false;
  return true;
}

/** Refuses a file that is not UTF-8, unless it is plausible as Windows-1252. */
async function requireWestern(file: NamedFile, claimsUtf8: boolean): Promise<void> {
  let [line, characters, strays] = [1, 0, 0];
  let firstStray: number | undefined;
  let firstForeign: number | undefined;
  for await (const bytes of chunksOfWholeCharacters(file)) {
    const text = bytes.toString('latin1');
    const rest = text.replace(UTF8_CHARACTER, () => ((characters += 1), '?'));
    const lineOf = (within: string, pattern: RegExp): number | undefined => {
      const index = within.search(pattern);
      return index < 0 ? undefined : line + countLineBreaks(within.slice(0, index));
    };
    strays += rest.match(/[\x80-\xff]/g)?.length ?? 0;
    firstStray ??= lineOf(rest, /[\x80-\xff]/);
    firstForeign ??= lineOf(text, NOT_WESTERN);
    line += countLineBreaks(text);
  }
  if (firstForeign !== undefined && !claimsUtf8 && characters < strays) {
    const message = 'the file is not UTF-8, and does not look like Windows-1252';
    throw fileError(`${file.name}:${firstForeign}`, message, ENCODING_HINT);
  }
  if (claimsUtf8 || characters > 0) {
    const place = firstStray === undefined ? file.name : `${file.name}:${firstStray}`;
    const message = 'these bytes are not UTF-8, though the file otherwise seems to be';
    throw fileError(place, message, `mend that line, or ${ENCODING_HINT}`);
  }
}
