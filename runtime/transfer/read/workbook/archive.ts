import { stat } from 'node:fs/promises';
import { Parser } from 'saxen';
import { openPromise, type Entry } from 'yauzl';
import { AshlarError, messageOf } from '../../../errors/ashlar-error.js';
import { checkUnpackedSize, type NamedFile } from '../bytes.js';
import { fileError, MAX_ROW_LENGTH, rowTooLong } from '../file-error.js';

/** Receives the elements of an XML part. Names come without their namespace's prefix. */
export interface XmlListener {
  open?(name: string, attribute: (name: string) => string | undefined): void;
  close?(name: string): void;
  text?(text: string): void;
}

const MAX_HELD_MB = 128;
const MAX_ENTRIES = 100_000;

/** The zip archive of a workbook. Its parts are XML, and are unpacked and parsed as streams. */
export class WorkbookArchive {
  constructor(readonly file: NamedFile) {}

  /** Parses a whole part whose content is kept in memory, and which therefore has a lower limit. */
  async load(part: string, listener: XmlListener): Promise<void> {
    for await (const { size } of this.stream(part, listener)) {
      if (size <= MAX_HELD_MB * 2 ** 20) continue;
      const message = `${this.file.name}: its ${part} has more than ${MAX_HELD_MB} MB, the limit of what is kept in memory`;
      throw new AshlarError({ code: 'limit_exceeded', message, hint: 'save the sheet as CSV' });
    }
  }

  /** Parses a part, and yields after each chunk. `bytes` is that share of the file's size. A missing part is empty. */
  async *stream(
    part: string,
    listener: XmlListener,
  ): AsyncGenerator<{ size: number; bytes: number }> {
    const { path, name } = this.file;
    const packed = (await stat(path)).size;
    const zip = await openPromise(path, { autoClose: false }).catch((error: unknown) =>
      this.#refuse(error),
    );
    try {
      if (zip.entryCount > MAX_ENTRIES) throw new Error(`it has more than ${MAX_ENTRIES} parts`);
      const entry = await findEntry(zip.eachEntry(), part);
      if (entry === undefined) return;
      // yauzl fails as soon as an entry outgrows the size that it states.
      const size = entry.uncompressedSize;
      checkUnpackedSize(name, packed, size);
      let [read, sinceRecord] = [0, 0];
      const parser = parserFor(listener, () => (sinceRecord = 0));
      for await (const chunk of (await zip.openReadStreamPromise(entry)).setEncoding(
        'utf8',
      ) as AsyncIterable<string>) {
        read += chunk.length;
        if ((sinceRecord += chunk.length) > MAX_ROW_LENGTH)
          throw rowTooLong(name, 'save the sheet as CSV');
        parser.write(chunk);
        yield { size, bytes: Math.round((packed * read) / size) };
      }
      parser.end();
    } catch (error) {
      this.#refuse(error);
    } finally {
      zip.close();
    }
  }

  #refuse(error: unknown): never {
    if (error instanceof AshlarError) throw error;
    const [reason] = messageOf(error).split('\n');
    throw fileError(
      this.file.name,
      `it is no workbook that can be read: ${reason}`,
      'save it again as .xlsx, or as CSV',
    );
  }
}

async function findEntry(entries: AsyncIterable<Entry>, part: string): Promise<Entry | undefined> {
  for await (const entry of entries)
    if (entry.fileName.toLowerCase() === part.toLowerCase()) return entry;
  return undefined;
}

function parserFor(listener: XmlListener, onRecordEnd: () => void): Parser {
  const local = (name: string) => name.slice(name.indexOf(':') + 1);
  return new Parser()
    .on('openTag', (name, attributes, decode) =>
      listener.open?.(local(name), (wanted) => {
        const all = attributes();
        const key =
          wanted in all ? wanted : Object.keys(all).find((each) => local(each) === wanted);
        return key === undefined ? undefined : decode(all[key] ?? '');
      }),
    )
    .on('closeTag', (tag) => {
      const name = local(tag);
      // The cells of one row are held together, so they count as one record.
      if (!['c', 'v', 'f', 't', 'is', 'r'].includes(name)) onRecordEnd();
      listener.close?.(name);
    })
    .on('text', (text, decode) => listener.text?.(text.includes('&') ? decode(text) : text))
    .on('cdata', (text) => listener.text?.(text))
    .on('error', (error) => {
      throw error;
    });
}
