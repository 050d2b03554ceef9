import { createHash } from 'node:crypto';
import type { Readable } from 'node:stream';
import { Busboy } from '@fastify/busboy';
import { AshlarError, hintAmong, type Json, type Values } from '../api.js';
import {
  actionInputs,
  beginWrite,
  type ActionInput,
  type ExtensionRuntime,
  type FormCall,
  type FormInput,
} from '../internal-api.js';
import {
  cleanName,
  fileAttributesOf,
  problemWith,
  valueOfUpload,
  type FileAttribute,
  type Upload,
} from './attributes.js';
import { Cleaner } from './clean-up.js';
import { detectType, SAMPLE_BYTES } from './content-type.js';
import { Ledger } from './ledger.js';
import { invalidFile, storeAhead, type WithLedger } from './writes.js';

const MAX_PARTS = 1000;

/** Reads a `multipart/form-data` body as an action's input. Each file goes straight to the store. */
export async function readForm(runtime: ExtensionRuntime, call: FormCall): Promise<FormInput> {
  // This throws if the policies refuse the actor whatever the input is, before any of it is read.
  await runtime.withScope(call.caller, (scope) =>
    Promise.resolve(void beginWrite(scope, call.resource, call.action)),
  );
  const form = new FormReader(runtime, call);
  try {
    return { input: await form.read(), release: () => form.release() };
  } catch (error) {
    form.release();
    throw error;
  }
}

class FormReader {
  readonly #inputs: ReadonlyMap<string, ActionInput>;
  readonly #files: readonly FileAttribute[];
  readonly #texts = new Map<string, string[]>();
  readonly #uploads = new Map<string, Values | undefined>();
  readonly #keys: string[] = [];
  readonly #receiving: Promise<void>[] = [];
  #textBytes = 0;

  constructor(
    private readonly runtime: ExtensionRuntime,
    private readonly call: FormCall,
  ) {
    const inputs = actionInputs(call.resource, call.action, { network: true });
    this.#inputs = new Map(inputs.map((input) => [input.name, input]));
    this.#files = fileAttributesOf(call.resource).filter(
      ({ attribute }) => this.#inputs.get(attribute.name)?.kind === 'attribute',
    );
  }

  async read(): Promise<Values> {
    try {
      await this.#parse();
      await Promise.all(this.#receiving);
    } finally {
      // A file that is still being stored has to end first, or it could not be dropped.
      await Promise.allSettled(this.#receiving);
    }
    const texts = [...this.#texts].map(
      ([name, values]) => [name, this.#toInput(name, values)] as const,
    );
    const uploads = [...this.#uploads].flatMap(([name, value]) =>
      value ? [[name, value] as const] : [],
    );
    const twice = uploads.find(([name]) => this.#texts.has(name));
    if (twice) throw givenTwice(twice[0]);
    return Object.fromEntries([...texts, ...uploads]);
  }

  /** Drops the files that the write has not attached. */
  release(): void {
    for (const key of this.#keys) Cleaner.of(this.runtime.host).dropUnlessAttached(key);
  }

  #parse(): Promise<void> {
    const { body } = this.call;
    const { body_bytes: maxTextBytes } = this.runtime.model.app.limits;
    const parser = createParser(this.call.contentType, maxTextBytes);
    let room = this.#files.reduce((sum, { maxSize }) => sum + maxSize, maxTextBytes);
    const open = new Set<Readable>();
    return new Promise((resolve, reject) => {
      let hasFailed = false;
      const fail = (error: unknown) => {
        hasFailed = true;
        body.unpipe(parser).off('data', count).resume();
        for (const stream of open) stream.destroy();
        reject(error instanceof Error ? error : malformed());
      };
      const count = ({ length }: Buffer) => {
        if ((room -= length) < 0) fail(this.call.tooLarge());
      };
      parser.on('field', (name, text, _isNameCut, isCut) => {
        this.#textBytes += Buffer.byteLength(text);
        if (isCut || this.#textBytes > maxTextBytes) fail(this.call.tooLarge());
        else this.#texts.set(name, [...(this.#texts.get(name) ?? []), text]);
      });
      parser.on('file', (name, stream, fileName, _encoding, type) => {
        stream.on('error', () => fail(malformed()));
        if (hasFailed) return void stream.resume();
        open.add(stream);
        const receiving = this.#receive(name, stream, fileName, type);
        receiving.catch(fail);
        this.#receiving.push(receiving);
      });
      parser.on('partsLimit', () =>
        fail(
          new AshlarError({
            code: 'limit_exceeded',
            message: `The body has more than ${MAX_PARTS} parts.`,
          }),
        ),
      );
      parser.on('error', () => fail(malformed()));
      parser.on('finish', resolve);
      body.on('error', () => fail(malformed()));
      if (body.destroyed || body.readableEnded) fail(malformed());
      else body.on('data', count).pipe(parser);
    });
  }

  /** Checks the start of one file, and then stores it while it arrives. */
  async #receive(
    name: string,
    stream: Readable,
    fileName: string | undefined,
    type: string,
  ): Promise<void> {
    const file =
      this.#files.find(({ attribute }) => attribute.name === name) ?? this.#refuseFile(name);
    if (this.#uploads.has(name)) throw givenTwice(name);
    this.#uploads.set(name, undefined);
    const chunks: AsyncIterator<Buffer, undefined> = stream[Symbol.asyncIterator]();
    const sample = await readSample(chunks);
    // A browser sends this for a file input in which nothing was chosen.
    if (!fileName && sample.length === 0) return;
    const known = {
      name: cleanName(fileName ?? ''),
      type,
      detectedType: await detectType(sample.subarray(0, SAMPLE_BYTES), type),
    };

    let size = 0;
    const hash = createHash('sha256');
    const check = (more: number): Upload => {
      const upload = { ...known, size: size + more };
      const problem = problemWith(file, upload);
      if (problem === undefined) return upload;
      throw invalidFile(file, problem);
    };
    async function* content(): AsyncGenerator<Buffer> {
      for (let chunk: Buffer | undefined = sample; chunk; chunk = (await chunks.next()).value) {
        ({ size } = check(chunk.length));
        hash.update(chunk);
        yield chunk;
      }
    }
    check(sample.length);
    const withLedger: WithLedger = (work) =>
      this.runtime.withScope({ actor: null, system: true }, (scope) => work(new Ledger(scope)));
    const key = await storeAhead(this.runtime, withLedger, content());
    this.#keys.push(key);
    // The digest makes a repeat with the same Idempotency-Key and other bytes count as other input.
    this.#uploads.set(name, valueOfUpload({ ...known, size, key }, hash.digest('base64')));
  }

  #refuseFile(part: string | undefined): never {
    const { resource, action } = this.call;
    const field = (part ?? '').slice(0, 100);
    const message = `${resource.name}.${action.name} takes no file ${JSON.stringify(field)}`;
    const hint = hintAmong(
      field,
      this.#files.map(({ attribute }) => attribute.name),
    );
    throw new AshlarError({ code: 'no_such_input', message, field, hint });
  }

  /** Converts the text of a field to input. The action casts numbers, dates and the like itself. */
  #toInput(name: string, texts: readonly string[]): Json {
    const input = this.#inputs.get(name);
    const [text = '', another] = texts;
    if (input === undefined) return text;
    const type = input.kind === 'managed' ? undefined : input.type;
    const isList = input.kind === 'managed' ? input.rule.relationship.many : type?.base === 'array';
    const parse = (each: string, isJson = /^\s*[[{]/.test(each)) =>
      isJson ? this.call.parseJson(each) : each;
    if (another !== undefined && !isList) throw givenTwice(name);
    if (isList && (another !== undefined || !/^\s*(\[|null\s*$|$)/.test(text))) {
      const isScalar =
        type?.items !== undefined && !['object', 'json', 'array'].includes(type.items.base);
      return texts.map((each) => (isScalar ? each : parse(each)));
    }
    if (type?.base === 'string' || type?.base === 'text') return text;
    if (text === '') return isList ? [] : null;
    if (type?.upload !== undefined) return text === 'null' ? null : text;
    if (type === undefined) return text === 'null' ? null : parse(text);
    return parse(text, ['object', 'json', 'array'].includes(type.base));
  }
}

function createParser(contentType: string, fieldSize: number): InstanceType<typeof Busboy> {
  try {
    return new Busboy({
      headers: { 'content-type': contentType },
      limits: { fieldSize, parts: MAX_PARTS },
    });
  } catch {
    throw malformed();
  }
}

async function readSample(chunks: AsyncIterator<Buffer, undefined>): Promise<Buffer> {
  const read: Buffer[] = [];
  for (let length = 0; length < SAMPLE_BYTES;) {
    const { value } = await chunks.next();
    if (value === undefined) break;
    read.push(value);
    length += value.length;
  }
  return Buffer.concat(read);
}

function malformed(): AshlarError {
  return new AshlarError({
    code: 'bad_request',
    message: 'The body is not valid multipart/form-data, or was cut short.',
  });
}

function givenTwice(name: string): AshlarError {
  return new AshlarError({
    code: 'bad_request',
    message: `The body has more than one part ${JSON.stringify(name)}.`,
  });
}
