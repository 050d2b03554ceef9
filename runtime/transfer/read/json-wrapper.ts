import { hintAmong } from '../../errors/suggest.js';
import { countLineBreaks } from './bytes.js';
import { fileError } from './file-error.js';
import type { HeadingMatcher } from './headings.js';
import type { TextFile } from './text-file.js';

/** An array that lies under keys alone, and not inside another array. */
interface KeyedArray {
  readonly path: string;
  readonly start: number;
  end: number;
  /** The keys of its first object. */
  readonly keys: string[];
}

const MAX_DEPTH = 8;
const MAX_KEY_LENGTH = 200;
const MAX_COLLECTED = 1000;

/**
 * Returns the part of a JSON file that holds its records, if they lie under a key, as in `{ "data": [ … ] }`.
 * With no `path`, that is the one array whose objects have a known key. It returns undefined if the file's
 * objects are the records themselves.
 */
export async function findRecords(
  file: TextFile,
  headings: HeadingMatcher,
  path: string | undefined,
): Promise<TextFile | undefined> {
  const outline = new JsonOutline();
  for await (const chunk of file.chunks()) {
    outline.push(chunk);
    if (outline.hasSecondValue) break;
  }
  const arrays = outline.hasSecondValue ? [] : outline.arrays;
  if (path !== undefined) {
    const named = arrays.find((array) => array.path === path);
    if (named !== undefined) return partOf(file, named);
    const hint = hintAmong(
      path,
      arrays.map((array) => array.path),
    );
    throw fileError(file.name, `it has no array at ${JSON.stringify(path)}`, hint);
  }

  const isKnown = (key: string) => headings.find(key) !== undefined;
  const takesAny = headings.unknown === 'name';
  const fitting = arrays.filter(
    ({ path, keys }) =>
      !isKnown(path.split('.')[0] ?? '') && keys.some((key) => takesAny || isKnown(key)),
  );
  const [first, second] = fitting;
  if (first === undefined) return undefined;
  const paths = fitting
    .slice(0, 20)
    .map((array) => JSON.stringify(array.path))
    .join(', ');
  if (headings.unknown !== 'refuse' && outline.topKeys.some(isKnown)) {
    headings.note(`it is read as one record; --path reads those under ${paths} instead`);
    return undefined;
  }
  if (second !== undefined)
    throw fileError(
      file.name,
      `it has records under several keys: ${paths}`,
      'choose one with --path',
    );
  headings.note(`the records are read from under the key ${paths}`);
  return partOf(file, first);
}

/** Returns the array as a file of its own. What stands before it is reduced to its line breaks, so that lines keep their numbers. */
function partOf(file: TextFile, { start, end }: KeyedArray): TextFile {
  return {
    ...file,
    async *chunks(onBytes) {
      let offset = 0;
      for await (const chunk of file.chunks(onBytes)) {
        const from = Math.max(0, start - offset);
        yield '\n'.repeat(countLineBreaks(chunk.slice(0, from))) + chunk.slice(from, end - offset);
        if ((offset += chunk.length) >= end) return;
      }
    },
  };
}

/** Finds the keyed arrays of a JSON text that arrives in chunks, without parsing their content. */
class JsonOutline {
  readonly arrays: KeyedArray[] = [];
  readonly topKeys: string[] = [];
  hasSecondValue = false;
  /** The current key of each open object, as long as no array is open. */
  readonly #path: string[] = [];
  #open: KeyedArray | undefined;
  /** How many brackets are open from the outermost array inwards. */
  #nesting = 0;
  #items = 0;
  #offset = 0;
  #hasEnded = false;
  #inString = false;
  #isEscaped = false;
  #string = '';

  push(chunk: string): void {
    for (let index = 0; index < chunk.length && !this.hasSecondValue; index++) {
      const character = chunk.charAt(index);
      if (this.#inString) this.#continueString(character);
      else if (this.#hasEnded) this.hasSecondValue = character.trim() !== '';
      else if (character === '"') [this.#inString, this.#string] = [true, ''];
      else if (this.#nesting > 0) this.#insideArray(character, this.#offset + index);
      else this.#outsideArray(character, this.#offset + index);
    }
    this.#offset += chunk.length;
  }

  #continueString(character: string): void {
    if (character === '"' && !this.#isEscaped) this.#inString = false;
    else if ((this.#nesting === 0 || this.#items === 0) && this.#string.length < MAX_KEY_LENGTH)
      this.#string += character;
    this.#isEscaped = character === '\\' && !this.#isEscaped;
  }

  #outsideArray(character: string, offset: number): void {
    const path = this.#path;
    if (character === '{' && path.length < MAX_DEPTH) path.push('');
    else if (character === '}') this.#hasEnded = path.pop() !== undefined && path.length === 0;
    else if (character === ':' && path.length > 0) {
      path[path.length - 1] = this.#key();
      if (path.length === 1 && this.topKeys.length < MAX_COLLECTED) this.topKeys.push(this.#key());
    } else if (character === '[' || character === '{') {
      [this.#nesting, this.#items] = [1, 0];
      this.#open = { path: path.join('.'), start: offset, end: Infinity, keys: [] };
      if (character === '[' && this.arrays.length < MAX_COLLECTED) this.arrays.push(this.#open);
    }
  }

  #insideArray(character: string, offset: number): void {
    const array = this.#open;
    if (character === '[' || character === '{') this.#nesting++;
    else if (character === ']' || character === '}') {
      if (--this.#nesting === 1) this.#items++;
      else if (this.#nesting === 0 && array) array.end = offset + 1;
    } else if (
      character === ':' &&
      this.#nesting === 2 &&
      this.#items === 0 &&
      array &&
      array.keys.length < MAX_COLLECTED
    ) {
      array.keys.push(this.#key());
    }
  }

  #key(): string {
    try {
      return JSON.parse(`"${this.#string}"`) as string;
    } catch {
      return this.#string;
    }
  }
}
