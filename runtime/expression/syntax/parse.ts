import { literal } from '../build.js';
import { ExpressionError, type FilterLimits } from '../environment.js';
import { MAX_DIGITS, MAX_SCALE } from '../numbers.js';
import { type SyntaxForm, errorAt, quoted, type TextSpan, type Syntax } from './syntax.js';
import { numberLiteral, readToken, type Token } from './tokens.js';

/**
 * The deepest tree. Every later stage recurses over the tree, as does each database over its SQL.
 */
export const MAX_DEPTH = 128;

const COMPARISONS = ['==', '!=', '<', '<=', '>', '>=', 'in'] as const;
const KEYWORDS = ['and', 'or', 'not', 'in'];
const CONSTANTS = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
]);
const CUT_BY_YAML =
  'inside { } or [ ], YAML cuts a value at a comma: if so, quote the whole expression';
const OPERATOR_HINTS = new Map([
  ['is', 'write x == null or x != null'],
  ['like', 'use contains(), starts_with() or ends_with()'],
  ['between', 'write x >= a and x <= b'],
]);

/** Parses an expression. A leading `=`, which marks an expression among values, is skipped. */
export function parse(source: string, limits?: FilterLimits): Syntax {
  return new Parser(source, limits).parseAll();
}

class Parser {
  #next: Token;
  #end = 0;
  #depth = 0;
  #listed = 0;
  readonly #cutHint: string | undefined;

  constructor(
    readonly source: string,
    readonly limits: FilterLimits | undefined,
  ) {
    if (limits && source.length > limits.filter_length) {
      throw limitError(limits, 'filter_length', 'has more characters');
    }
    this.#cutHint = limits ? undefined : CUT_BY_YAML;
    this.#next = readToken(source, /^\s*=(?!=)/.exec(source)?.[0].length ?? 0, this.#cutHint);
  }

  parseAll(): Syntax {
    if (this.#at('end')) throw errorAt(this.#next, 'the expression is empty');
    const syntax = this.#or();
    if (!this.#at('end')) throw this.#unexpected('an operator');
    return syntax;
  }

  #or(): Syntax {
    return this.#logic('or', () => this.#logic('and', () => this.#not()));
  }

  #logic(operator: 'and' | 'or', operand: () => Syntax): Syntax {
    const { start } = this.#next;
    const first = operand();
    const operands = [first];
    while (this.#take([operator])) operands.push(operand());
    if (operands.length === 1) return first;
    return this.#node({ kind: 'logic', operator, operands }, start, operands);
  }

  #not(): Syntax {
    const { start } = this.#next;
    if (!this.#take(['not'])) return this.#comparison();
    // `not (x)` is one level, and its bracket counts it.
    const operand = this.#nextIs(['(']) ? this.#not() : this.#nested(() => this.#not());
    return this.#node({ kind: 'not', operand }, start, [operand]);
  }

  #comparison(): Syntax {
    const { start } = this.#next;
    const left = this.#sum();
    const operator = this.#take(['not']) ? this.#notIn() : this.#take(COMPARISONS);
    if (operator === undefined) return left;
    const right = this.#sum();
    if (this.#nextIs(COMPARISONS)) {
      throw errorAt(this.#next, 'comparisons cannot be chained', 'write a < b and b < c');
    }
    return this.#node({ kind: 'compare', operator, left, right }, start, [left, right]);
  }

  #notIn(): 'not in' {
    if (!this.#take(['in'])) throw this.#unexpected('"in" after "not"');
    return 'not in';
  }

  #sum(): Syntax {
    return this.#chain(['+', '-'], () => this.#chain(['*', '/', '%'], () => this.#unary()));
  }

  #chain(operators: readonly ('+' | '-' | '*' | '/' | '%')[], operand: () => Syntax): Syntax {
    const { start } = this.#next;
    let left = operand();
    for (let operator = this.#take(operators); operator; operator = this.#take(operators)) {
      const right = operand();
      left = this.#node({ kind: 'arithmetic', operator, left, right }, start, [left, right]);
    }
    return left;
  }

  #unary(): Syntax {
    const { start } = this.#next;
    if (!this.#take(['-'])) return this.#access();
    if (this.#at('number')) return this.#number('-', start);
    const operand = this.#nested(() => this.#unary());
    return this.#node({ kind: 'negate', operand }, start, [operand]);
  }

  #access(): Syntax {
    const { start } = this.#next;
    let object = this.#primary();
    while (this.#nextIs(['.', '['])) {
      const key = this.#take(['.']) ? this.#key() : this.#bracketed(']', () => this.#or());
      object = this.#node({ kind: 'member', object, key }, start, [object, key]);
    }
    if (object.kind === 'member' && this.#nextIs(['('])) {
      throw errorAt(this.#next, 'a value has no methods', 'write lower(name), not name.lower()');
    }
    return object;
  }

  #key(): Syntax {
    if (!this.#at('word')) throw this.#unexpected('a name after "."');
    const { text, start } = this.#advance();
    return this.#node({ kind: 'literal', literal: literal(text) }, start);
  }

  #primary(): Syntax {
    const { kind, text, start } = this.#next;
    if (kind === 'number') return this.#number('', start);
    if (this.#nextIs(['('])) return this.#bracketed(')', () => this.#or());
    if (this.#nextIs(['['])) return this.#list();
    if (kind !== 'text' && (kind !== 'word' || KEYWORDS.includes(text))) {
      throw this.#unexpected('a value');
    }
    this.#advance();
    const value = kind === 'text' ? text : CONSTANTS.get(text);
    if (value !== undefined) return this.#node({ kind: 'literal', literal: literal(value) }, start);
    if (!this.#nextIs(['('])) return this.#node({ kind: 'name', name: text }, start);
    const args = this.#items(')', text === 'pluck');
    return this.#node({ kind: 'call', name: text, args }, start, args);
  }

  #number(sign: string, start: number): Syntax {
    const token = this.#advance();
    const number = numberLiteral(sign + token.text);
    if (number !== undefined) return this.#node({ kind: 'literal', literal: number }, start);
    throw errorAt(token, `a number has at most ${MAX_DIGITS} digits, ${MAX_SCALE} after the point`);
  }

  #list(): Syntax {
    const { start } = this.#next;
    const items = this.#items(']');
    this.#listed += items.length;
    if (this.limits && this.#listed > this.limits.filter_values) {
      throw limitError(this.limits, 'filter_values', 'lists more values');
    }
    return this.#node({ kind: 'list', items }, start, items);
  }

  /** Parses `{ name: 'key' }`, which only `pluck` takes. */
  #keysByName(): Syntax {
    const { start } = this.#next;
    const entries: [string, string][] = [];
    this.#bracketed('}', () => {
      while (this.#at('word') || this.#at('text')) {
        const name = this.#advance().text;
        if (!this.#take([':'])) throw this.#unexpected('":"');
        if (!this.#at('text')) throw this.#unexpected('a key in quotes');
        entries.push([name, this.#advance().text]);
        if (!this.#take([','])) break;
      }
    });
    return this.#node({ kind: 'literal', literal: literal(Object.fromEntries(entries)) }, start);
  }

  #items(closer: string, takesKeys = false): Syntax[] {
    return this.#bracketed(closer, () => {
      const items: Syntax[] = [];
      while (!this.#nextIs([closer]) && !this.#at('end')) {
        items.push(
          takesKeys && items.length > 0 && this.#nextIs(['{']) ? this.#keysByName() : this.#or(),
        );
        if (!this.#take([','])) break;
      }
      return items;
    });
  }

  #bracketed<T>(closer: string, content: () => T): T {
    const opener = this.#advance();
    const result = this.#nested(content);
    if (this.#take([closer])) return result;
    if (this.#at('end'))
      throw errorAt(opener, `this "${opener.text}" is not closed`, this.#cutHint);
    if (this.#nextIs([','])) {
      throw errorAt(this.#next, `expected "${closer}", but found ","`, 'a list is written [a, b]');
    }
    throw this.#unexpected(`an operator or "${closer}"`);
  }

  #nested<T>(content: () => T): T {
    this.#depth += 1;
    if (this.limits && this.#depth > this.limits.filter_depth) {
      throw limitError(this.limits, 'filter_depth', 'nests deeper');
    }
    if (this.#depth > MAX_DEPTH) throw this.#tooDeep(this.#next);
    const result = content();
    this.#depth -= 1;
    return result;
  }

  #node(form: SyntaxForm, start: number, children: readonly Syntax[] = []): Syntax {
    const height = children.reduce((most, child) => Math.max(most, child.height), 0) + 1;
    const syntax = { start, end: this.#end, height, ...form };
    if (height > MAX_DEPTH) throw this.#tooDeep(syntax);
    return syntax;
  }

  #tooDeep({ start, end }: TextSpan): ExpressionError {
    const limit = this.limits && 'filter_depth';
    const message = `the expression is more than ${MAX_DEPTH} operations deep`;
    return new ExpressionError(limit ? `${message} (${limit})` : message, { start, end, limit });
  }

  #at(kind: Token['kind']): boolean {
    return this.#next.kind === kind;
  }

  #nextIs(texts: readonly string[]): boolean {
    return !this.#at('text') && texts.includes(this.#next.text);
  }

  #take<Text extends string>(texts: readonly Text[]): Text | undefined {
    return this.#nextIs(texts) ? (this.#advance().text as Text) : undefined;
  }

  #advance(): Token {
    const token = this.#next;
    this.#end = token.end;
    this.#next = readToken(this.source, token.end, this.#cutHint);
    return token;
  }

  #unexpected(wanted: string): ExpressionError {
    if (this.#nextIs(['{', '}', ':']))
      return errorAt(this.#next, `unexpected character "${this.#next.text}"`);
    const token = this.#next;
    const found = this.#at('end') ? 'the end' : quoted(this.source.slice(token.start, token.end));
    return errorAt(token, `expected ${wanted}, but found ${found}`, this.#hintAt(token));
  }

  #hintAt({ kind, text }: Token): string | undefined {
    if (kind === 'symbol')
      return this.#depth === 0 && ')]'.includes(text) ? this.#cutHint : undefined;
    const word = kind === 'word' ? text.toLowerCase() : '';
    return word !== text && KEYWORDS.includes(word) ? `write "${word}"` : OPERATOR_HINTS.get(word);
  }
}

export function limitError(
  limits: FilterLimits,
  limit: keyof FilterLimits,
  excess: string,
): ExpressionError {
  const message = `the filter ${excess} than the limit ${limit} allows (${limits[limit]})`;
  return new ExpressionError(message, { limit });
}
