import { StringDecoder } from 'node:string_decoder';
import { AshlarError } from '../../errors/ashlar-error.js';
import { countLineBreaks, type NamedFile, readBytes } from './bytes.js';
import { detectEncoding, ENCODING_HINT } from './encoding.js';
import { fileError } from './file-error.js';

/** A file that can be read from its start any number of times. */
export interface TextFile {
  readonly name: string;
  readonly encoding: string;
  /**
   * Yields the text without a byte-order mark. `onBytes` is called with the number of bytes read so
   * far.
   */
  chunks(onBytes?: (count: number) => void): AsyncGenerator<string>;
}

interface Decoder {
  write(bytes: Buffer): string;
  end(): string | undefined;
}

export async function openText(file: NamedFile, named?: string): Promise<TextFile> {
  const encoding = await detectEncoding(file, named);
  const newDecoder = await decoderFactory(file, encoding);
  return {
    name: file.name,
    encoding,
    async *chunks(onBytes) {
      const decoder = newDecoder();
      let count = 0;
      for await (const bytes of readBytes(file)) {
        const text = decoder.write(bytes);
        onBytes?.(count + bytes.length);
        yield count === 0 ? text.replace(/^\ufeff+/, '') : text;
        count += bytes.length;
      }
      yield decoder.end() ?? '';
    },
  };
}

async function decoderFactory(file: NamedFile, encoding: string): Promise<() => Decoder> {
  if (encoding === 'utf-8') return () => new StringDecoder('utf8');
  const { default: iconv } = await import('iconv-lite');
  const message = `There is no encoding "${encoding}".`;
  if (!iconv.encodingExists(encoding)) {
    throw new AshlarError({ code: 'bad_request', message, hint: ENCODING_HINT });
  }
  if (/^(utf|ucs)/i.test(encoding)) return () => iconv.getDecoder(encoding);
  return () => strict(iconv.getDecoder(encoding), file, encoding);
}

/**
 * Makes a decoder throw on invalid bytes. No code page has U+FFFD, so that character can only stand
 * for such bytes.
 */
function strict(decoder: Decoder, { name }: NamedFile, encoding: string): Decoder {
  let line = 1;
  let endedWithReturn = false;
  function checked(text: string): string {
    const lost = text.indexOf('\ufffd');
    if (endedWithReturn && text.startsWith('\n')) line -= 1;
    endedWithReturn = text.endsWith('\r');
    line += countLineBreaks(lost < 0 ? text : text.slice(0, lost));
    if (lost < 0) return text;
    throw fileError(`${name}:${line}`, `these bytes are not ${encoding}`, ENCODING_HINT);
  }
  return {
    write: (bytes) => checked(decoder.write(bytes)),
    end: () => checked(decoder.end() ?? ''),
  };
}
