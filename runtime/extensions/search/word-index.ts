import type { Json, Values } from '../api.js';
import { DerivedTable, isList, type Attribute, type Resource } from '../internal-api.js';
import { LONGEST_WORD, wordsOf, type Stemmer } from './words.js';

/** Raise this whenever words are split, folded or stemmed differently, so that indexes are built anew. */
const INDEX_VERSION = 1;

/**
 * A row's `hits` is a number in base 4 with one digit for each field, the first field leftmost. A
 * digit says how often the field has the word, up to 3. So the number is a rank in which earlier
 * fields weigh more, and a mask takes a hidden field out of it.
 */
export const MOST_HITS = 3;

/** Starts the `word` of a row that holds a whole field's stems, for phrases. No word can start with it. */
export const FIELD_MARK = '#';

/** Gives what one hit in that field adds to `hits`. */
export function weightOf(index: number, fields: readonly Attribute[]): number {
  return (MOST_HITS + 1) ** (fields.length - 1 - index);
}

/**
 * Declares a resource's inverted index: a row for each word of each record. It is an ordinary table,
 * because the databases' own full-text indexes disagree about words, and MySQL's sees a write only
 * after its commit.
 */
export function declareWordIndex(
  resource: Resource,
  fields: readonly Attribute[],
  language: string | undefined,
  stem: Stemmer,
): DerivedTable {
  return new DerivedTable(resource, {
    purpose: 'search index',
    version: `${INDEX_VERSION} ${language ?? ''}`,
    attributes: fields,
    columns: {
      word: { base: 'string', length: LONGEST_WORD },
      hits: { base: 'integer' },
      stems: { base: 'text' },
    },
    optional: ['stems'],
    distinctBy: 'word',
    // The best matches of one word come first, so its first page costs the same however common it is.
    index: { columns: ['word', 'hits'], descending: ['hits'] },
    rowsOf: (record) => rowsOf(record, fields, stem),
  });
}

function rowsOf(record: Readonly<Values>, fields: readonly Attribute[], stem: Stemmer): Values[] {
  const hits = new Map<string, number>();
  const rows: Values[] = [];
  fields.forEach(({ name }, index) => {
    const weight = weightOf(index, fields);
    const counts = new Map<string, number>();
    const count = (word: string) => counts.set(word, (counts.get(word) ?? 0) + 1);
    const items = textsOf(record[name] ?? null).map((text) =>
      wordsOf(text).map((word) => {
        const stemmed = stem(word);
        count(stemmed);
        // The word itself is kept too, since a prefix may be longer than its stem.
        if (stemmed !== word) count(word);
        return stemmed;
      }),
    );
    for (const [word, times] of counts)
      hits.set(word, (hits.get(word) ?? 0) + Math.min(times, MOST_HITS) * weight);
    if (items.some((stems) => stems.length > 1)) {
      rows.push({
        word: FIELD_MARK + index,
        hits: weight,
        stems: items.map(spellPhrase).join('|'),
      });
    }
  });
  for (const [word, sum] of hits) rows.push({ word, hits: sum });
  return rows;
}

/** Writes stems so that one list is a substring of another exactly if it is a phrase in it. */
export function spellPhrase(stems: readonly string[]): string {
  return ` ${stems.join(' ')} `;
}

function textsOf(value: Json): string[] {
  if (isList(value)) return value.flatMap(textsOf);
  return typeof value === 'string' || typeof value === 'number' ? [String(value)] : [];
}
