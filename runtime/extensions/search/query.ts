import { isUnspaced, wordsOf, type Stemmer } from './words.js';

/** A search uses this many terms, and this many characters. It ignores the rest. */
const MOST_TERMS = 32;
const MOST_CHARACTERS = 2000;

/** A quote that is not closed runs to the end. A minus and a star count only at the edge of a term. */
const TERM = /(-?)(?:["“„«]([^"“”«»]*)["“”»]?(\*?)|([^\s"“”„«»]+))/g;

/** One thing that a record must have, or must not have. */
export interface SearchTerm {
  readonly isExcluded: boolean;
  /** The stems of words that follow each other in one field. There are none for a lone prefix. */
  readonly words: readonly string[];
  /** The start of a further word. */
  readonly prefix?: string;
}

/** Parses what a person has typed. Words that are joined by punctuation, as in `e-mail`, are a phrase. */
export function parseQuery(text: string, stem: Stemmer): SearchTerm[] {
  const terms = new Map<string, SearchTerm>();
  // NFKC turns the full-width quotes, stars and spaces of East Asian keyboards into the plain ones.
  const matches = text.slice(0, MOST_CHARACTERS).normalize('NFKC').matchAll(TERM);
  for (const [, minus, quoted, star, bare = ''] of matches) {
    const words = wordsOf(quoted ?? bare);
    const last = words.at(-1);
    if (last === undefined) continue;
    const isPrefix = (star === '*' || bare.endsWith('*')) && !isUnspaced(last);
    const prefix = isPrefix ? words.pop() : undefined;
    const term = { isExcluded: minus === '-', words: words.map(stem), prefix };
    terms.set(JSON.stringify(term), term);
  }
  return [...terms.values()].slice(0, MOST_TERMS);
}
