import {
  allOf,
  defined,
  equalsSql,
  existsFor,
  fieldsVisible,
  INTEGER,
  isList,
  join,
  negated,
  raw,
  SEARCH,
  sql,
  SQL_FALSE,
  SQL_TRUE,
  STRING,
  type Attribute,
  type DerivedTable,
  type ParsedSearch,
  type RecordView,
  type RowSource,
  type SearchProvider,
  type SearchSql,
  type Sql,
} from '../internal-api.js';
import { parseQuery, type SearchTerm } from './query.js';
import { FIELD_MARK, MOST_HITS, spellPhrase, weightOf } from './word-index.js';
import type { Stemmer } from './words.js';

/** This many words are joined, so that the database can start from the rarest. Others are only tested. */
const MOST_JOINS = 4;
const LAST_CHARACTER = '\u{10FFFF}';

/** One look into the index, for the value at the same position in `SEARCH`. */
interface Lookup {
  /** A `part` is a word of a phrase. It finds the candidates, and adds nothing to the rank. */
  readonly type: 'word' | 'part' | 'phrase' | 'prefix';
  /** The number of the excluded term that it belongs to. Such a term excludes if all its lookups hit. */
  readonly excludes?: number;
}

/** Answers searches from a resource's word index. */
export class WordSearch implements SearchProvider<readonly Lookup[]> {
  constructor(
    readonly index: DerivedTable,
    private readonly stem: Stemmer,
  ) {}

  parse(text: string): ParsedSearch<readonly Lookup[]> | undefined {
    const terms = parseQuery(text, this.stem);
    if (terms.length === 0) return undefined;
    // A long word tends to be rare, and SQLite, which has no statistics, starts from the first.
    const isJoinable = ({ type, excludes }: Lookup) =>
      excludes === undefined && (type === 'word' || type === 'part');
    const rarity = ([lookup, value]: [Lookup, string]) => (isJoinable(lookup) ? value.length : 0);
    const lookups = terms.flatMap(lookupsOf).sort((a, b) => rarity(b) - rarity(a));
    return {
      shape: lookups.map(([lookup]) => lookup),
      values: lookups.map(([, value]) => value),
      isRanked: terms.some(({ isExcluded }) => !isExcluded),
    };
  }

  toSql(source: RowSource, view: RecordView, lookups: readonly Lookup[]): SearchSql {
    return new SearchStatement(this.index, source, view).build(lookups);
  }
}

function lookupsOf({ isExcluded, words, prefix }: SearchTerm, number: number): [Lookup, string][] {
  const excludes = isExcluded ? number : undefined;
  const lookups: [Lookup, string][] =
    prefix === undefined ? [] : [[{ type: 'prefix', excludes }, prefix]];
  if (words.length < 2)
    return [
      ...words.map((word): [Lookup, string] => [{ type: 'word', excludes }, word]),
      ...lookups,
    ];
  const longest = [...new Set(isExcluded ? [] : words)]
    .sort((a, b) => b.length - a.length)
    .slice(0, 3);
  const parts = longest.map((word): [Lookup, string] => [{ type: 'part' }, word]);
  return [...parts, [{ type: 'phrase', excludes }, spellPhrase(words)], ...lookups];
}

/** Writes the joins, the condition and the rank of one search. */
class SearchStatement {
  readonly #fields: readonly Attribute[];
  readonly #table: Sql;
  /** The digits of `hits` that the caller may see. It is absent if they see all. */
  readonly #mask: Sql | undefined;
  readonly #conditions: Sql[] = [];
  /** The record's key. After the first join it is the index's copy, which spares a visit to the record. */
  #key: readonly Sql[];
  #joins = 0;

  constructor(
    private readonly index: DerivedTable,
    private readonly source: RowSource,
    view: RecordView,
  ) {
    const { planner, resource } = source;
    this.#fields = index.options.attributes;
    this.#table = raw(planner.dialect.quote(index.schema.name));
    this.#key = resource.primaryKey.map(source.column);
    const visible = this.#fields.map((field) =>
      existsFor(planner, resource, field) ? fieldsVisible(source, [field], view) : SQL_FALSE,
    );
    const digits = visible.map(
      (isVisible, at) => sql`case when ${isVisible} then ${this.#digit(at)} else 0 end`,
    );
    this.#mask = visible.every((each) => each === SQL_TRUE)
      ? undefined
      : sql`(${join(digits, ' + ')})`;
  }

  build(lookups: readonly Lookup[]): SearchSql {
    const ranks: Sql[] = [];
    const exclusions = new Map<number, Sql[]>();
    lookups.forEach(({ type, excludes }, position) => {
      const mayJoin =
        excludes === undefined &&
        type !== 'phrase' &&
        this.#joins < (type === 'prefix' ? 1 : MOST_JOINS);
      if (type === 'part' && !mayJoin) return;
      const hits = mayJoin ? this.#join(type, position) : this.#subquery(type, position);
      const seen = this.#mask ? sql`(${hits} & ${this.#mask})` : hits;
      const isFound = sql`(${seen} > 0)`;
      if (excludes !== undefined)
        return void exclusions.set(excludes, [...(exclusions.get(excludes) ?? []), isFound]);
      if (type === 'part') return;
      if (this.#mask || !mayJoin) this.#conditions.push(isFound);
      ranks.push(seen);
    });
    const excluded = [...exclusions.values()].map((found) => negated(allOf(found)));
    const keyOrder = this.source.resource.primaryKey.map(({ type }, at) => {
      return {
        value: defined(this.#key[at], 'a part of a key'),
        type,
        descending: false,
        nullable: false,
      };
    });
    return {
      where: allOf([...this.#conditions, ...excluded]),
      bestFirst: [
        { value: join(ranks, ' + '), type: INTEGER, descending: true, nullable: false },
        ...keyOrder,
      ],
    };
  }

  /** Joins the rows of a word or a prefix, and gives their hits. */
  #join(type: Lookup['type'], position: number): Sql {
    const alias = raw(`s${position}`);
    const key = this.#keyOf(alias);
    let table = this.#table;
    if (type === 'prefix') {
      const columns = raw(this.index.keyColumns.join(', '));
      const where = allOf([
        this.source.planner.dialect.deadlineCheck(),
        this.#matches(type, position, raw('s')),
      ]);
      table = sql`(select ${columns}, ${this.#bestHits(raw('s'))} as hits from ${table} s where ${where} group by ${columns})`;
    } else {
      this.#conditions.push(this.#matches(type, position, alias));
    }
    this.source.fromClause.join('join', sql`${table} ${alias}`, this.#isSameRecord(key));
    if (this.#joins++ === 0) this.#key = key;
    return sql`${alias}.hits`;
  }

  /** Gives the record's hits for a lookup, or null if it has none. */
  #subquery(type: Lookup['type'], position: number): Sql {
    const alias = raw(`s${position}`);
    const where = allOf([
      this.#isSameRecord(this.#keyOf(alias)),
      this.#matches(type, position, alias),
    ]);
    const hits = type === 'word' ? sql`${alias}.hits` : this.#bestHits(alias);
    return sql`(select ${hits} from ${this.#table} ${alias} where ${where})`;
  }

  #matches(type: Lookup['type'], position: number, alias: Sql): Sql {
    const dialect = this.source.planner.dialect.sql;
    const value = (suffix = ''): Sql =>
      dialect.bind(STRING, ({ variables }) => {
        const values = variables[SEARCH];
        return (isList(values) ? (values[position] as string) : '') + suffix;
      });
    const word = sql`${alias}.word`;
    if (type === 'prefix')
      return sql`(${word} >= ${value()} and ${word} < ${value(LAST_CHARACTER)})`;
    if (type !== 'phrase') return sql`(${word} = ${value()})`;
    const marks = raw(this.#fields.map((_, at) => `'${FIELD_MARK}${at}'`).join(', '));
    return sql`(${word} in (${marks}) and ${dialect.position(sql`${alias}.stems`, value())} > 0)`;
  }

  /** Aggregates several rows of one record. Each field's digit is the largest that any of them has. */
  #bestHits(alias: Sql): Sql {
    const digits = this.#fields.map((_, at) => sql`max(${alias}.hits & ${this.#digit(at)})`);
    return sql`(${join(digits, ' + ')})`;
  }

  #digit(field: number): Sql {
    return raw(MOST_HITS * weightOf(field, this.#fields));
  }

  #keyOf(alias: Sql): Sql[] {
    return this.index.keyColumns.map((column) => sql`${alias}.${raw(column)}`);
  }

  #isSameRecord(key: readonly Sql[]): Sql {
    return allOf(key.map((part, at) => equalsSql(part, defined(this.#key[at], 'a part of a key'))));
  }
}
