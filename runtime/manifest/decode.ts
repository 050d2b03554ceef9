export interface Decoded {
  /** With no byte-order mark, and `\n` for every line end. */
  readonly text: string;
  /** Where the first bytes lie that are not text in the file's encoding. */
  readonly faultAt?: number;
}

/** UTF-8 or UTF-16. Any other encoding could only be guessed, and is a fault. */
export function decode(bytes: Uint8Array): Decoded {
  const encoding = detectEncoding(bytes);
  try {
    const text = tidy(new TextDecoder(encoding, { fatal: true }).decode(bytes));
    return text.includes('\0') ? { text, faultAt: text.indexOf('\0') } : { text };
  } catch {
    const text = tidy(new TextDecoder(encoding).decode(bytes));
    return { text, faultAt: Math.max(0, text.indexOf('\uFFFD')) };
  }
}

/** A manifest starts with an ASCII character, so UTF-16 shows even with no byte-order mark. */
function detectEncoding([first, second]: Uint8Array): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return 'utf-8';
}

function tidy(text: string): string {
  // Files that were joined have a mark at the start of each part, and DOS ends one with Ctrl-Z.
  const lines = text.replace(/\r+\n|\r/g, '\n').replace(/^\uFEFF+/gm, '');
  return lines.endsWith('\x1A') ? lines.slice(0, -1) : lines;
}
