export interface DecodedText {
  /** The text, with no byte-order mark and with `\n` for every line end. */
  readonly text: string;
  /** The offset of the first bytes that are not valid in the file's encoding. */
  readonly faultAt?: number;
}

/**
 * Decodes a file as UTF-8 or UTF-16. Any other encoding could only be guessed, so it counts as a
 * fault.
 */
export function decodeManifestFile(bytes: Uint8Array): DecodedText {
  const encoding = detectEncoding(bytes);
  try {
    const text = normalizeText(new TextDecoder(encoding, { fatal: true }).decode(bytes));
    return text.includes('\0') ? { text, faultAt: text.indexOf('\0') } : { text };
  } catch {
    const text = normalizeText(new TextDecoder(encoding).decode(bytes));
    return { text, faultAt: Math.max(0, text.indexOf('\uFFFD')) };
  }
}

/**
 * Detects the encoding. A manifest starts with an ASCII character, so UTF-16 shows even with no
 * byte-order mark.
 */
function detectEncoding([first, second]: Uint8Array): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return 'utf-8';
}

function normalizeText(text: string): string {
  // Concatenated files have a byte-order mark at the start of each part, and DOS ends a file with
  // Ctrl-Z.
  const lines = text.replace(/\r+\n|\r/g, '\n').replace(/^\uFEFF+/gm, '');
  return lines.endsWith('\x1A') ? lines.slice(0, -1) : lines;
}
