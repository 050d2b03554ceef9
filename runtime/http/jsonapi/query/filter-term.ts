import { defined } from '../../../errors/invariant.js';
import { hintAmong } from '../../../errors/suggest.js';
import type { ComparisonOperator } from '../../../expression/syntax/syntax.js';
import type { Resource } from '../../../model/resource.js';
import { castTo } from '../../../values/cast.js';
import type { Json } from '../../../values/json.js';
import { describeType, isNumeric } from '../../../values/traits.js';
import type { Type } from '../../../values/type.js';
import { invalidQuery } from '../../http-error.js';
import { conditionAt, resolvePath, toId, type FilterPath } from './filter-path.js';
import { call, compare, not, NULL, type FilterPart } from './filter-syntax.js';
import {
  listReader,
  parseFlag,
  requireSingle,
  textReader,
  type ParameterReader,
  type ParsedParameter,
  type RepeatedParameter,
} from './parameter-names.js';

interface Operator {
  readonly takes: 'value' | 'list' | 'text';
  build(subject: FilterPart, value: FilterPart): FilterPart;
}

function infix(takes: Operator['takes'], sign: ComparisonOperator): Operator {
  return { takes, build: (subject, value) => compare(subject, sign, value) };
}

function textTest(name: string): [string, Operator] {
  return [name, { takes: 'text', build: (subject, value) => call(name, subject, value) }];
}

const OPERATORS: ReadonlyMap<string, Operator> = new Map([
  ['eq', infix('value', '==')],
  ['ne', infix('value', '!=')],
  ['lt', infix('value', '<')],
  ['lte', infix('value', '<=')],
  ['gt', infix('value', '>')],
  ['gte', infix('value', '>=')],
  ['in', infix('list', 'in')],
  ['not_in', infix('list', 'not in')],
  ...['contains', 'icontains', 'starts_with', 'ends_with'].map(textTest),
]);

export const FILTER_OPERATORS: readonly string[] = [...OPERATORS.keys(), 'null'];

const TEXT: Type = { base: 'text' };
const ANY_NUMBER: Type = { base: 'decimal' };

/** One condition of the bracket form. */
export interface FilterTerm {
  readonly parameter: string;
  /** Builds the condition, given the param that stands for its value. */
  build(value: FilterPart): FilterPart;
  readonly read?: ParameterReader<Json>;
}

export function termsOf(resource: Resource, repeats: RepeatedParameter): FilterTerm[] {
  const [{ name: parameter, keys }] = repeats;
  const [written = '', name = 'eq', ...extra] = keys;
  const path = resolvePath(resource, written, parameter);
  if (name === 'null' && extra.length === 0) return [nullTerm(path, requireSingle(repeats))];
  const operator = extra.length === 0 ? OPERATORS.get(name) : undefined;
  if (operator === undefined) throw unknownOperator(path, repeats[0]);

  const { hops, field } = path;
  const target = field.kind === 'relationship' ? toId({ hops, field }, parameter) : path;
  const type = typeOf(target, parameter);
  if (target.members && type.base === 'json' && operator.takes !== 'text')
    return jsonTerms(target, name, repeats);
  const cast = casterFor(target.members && type.base === 'json' ? TEXT : type, operator, parameter);
  const build = (value: FilterPart) =>
    conditionAt(target, (subject) => operator.build(subject, value));
  if (operator.takes === 'list') {
    const readList = listReader(repeats);
    return [{ parameter, build, read: (parameters) => readList(parameters).map(cast) }];
  }
  if (name === 'eq')
    requireSingle(repeats, `for any of several values, use filter[${written}][in]`);
  return repeats.map(textReader).map((readText) => {
    return { parameter, build, read: (parameters) => cast(readText(parameters)) };
  });
}

function nullTerm(path: FilterPath, entry: ParsedParameter): FilterTerm {
  const { field } = path;
  if (field.kind !== 'relationship') typeOf(path, entry.name);
  const isNull = parseFlag(entry);
  const test = (subject: FilterPart) => {
    if (field.kind !== 'relationship' || !field.many)
      return compare(subject, isNull ? '==' : '!=', NULL);
    return isNull ? not(call('exists', subject)) : call('exists', subject);
  };
  return { parameter: entry.name, build: () => conditionAt(path, test) };
}

function typeOf({ field, members = [] }: FilterPath, parameter: string): Type {
  if (field.kind === 'relationship' || !field.filterable)
    throw invalidQuery(parameter, `${field.name} cannot be filtered by.`);
  return members.reduce((outer: Type, key) => {
    const type = outer.base === 'json' ? outer : outer.fields?.get(key);
    if (type) return type;
    throw invalidQuery(
      parameter,
      `${field.name} has no field "${key}".`,
      hintAmong(key, outer.fields?.keys() ?? []),
    );
  }, field.type);
}

/**
 * Builds the terms for a member of a `json` field. A URL has only text, so a value equals that text
 * and also the number or boolean that it spells, and is ordered as a number if it spells one.
 */
function jsonTerms(path: FilterPath, name: string, repeats: RepeatedParameter): FilterTerm[] {
  const [{ name: parameter }] = repeats;
  const term = (operator: string, read: ParameterReader<Json>): FilterTerm => ({
    parameter,
    build: (value) =>
      conditionAt(path, (subject) =>
        defined(OPERATORS.get(operator), operator).build(subject, value),
      ),
    read,
  });
  const numberIn = (text: string) => (/^-?\d{1,15}(\.\d+)?$/.test(text) ? Number(text) : undefined);
  const readings = (text: string) =>
    [text, numberIn(text) ?? (['true', 'false'].includes(text) ? text === 'true' : null)].filter(
      (each) => each !== null,
    );
  if (name.endsWith('in')) {
    const readList = listReader(repeats);
    return [term(name, (parameters) => readList(parameters).flatMap(readings))];
  }
  if (name === 'eq') requireSingle(repeats);
  return repeats
    .map(textReader)
    .map((read) =>
      name === 'eq' || name === 'ne'
        ? term(name === 'eq' ? 'in' : 'not_in', (parameters) => readings(read(parameters)))
        : term(name, (parameters) => numberIn(read(parameters)) ?? read(parameters)),
    );
}

/**
 * Creates the function that casts a filter value. Its error does not quote the value, which may be
 * sensitive.
 */
function casterFor(type: Type, operator: Operator, parameter: string): (text: string) => Json {
  if (['json', 'array', 'object'].includes(type.base)) {
    throw invalidQuery(
      parameter,
      `${parameter} cannot compare values of the type ${describeType(type)}.`,
    );
  }
  if (operator.takes === 'text' && !['string', 'text', 'enum'].includes(type.base)) {
    throw invalidQuery(
      parameter,
      `${parameter} is for text, not for the type ${describeType(type)}.`,
    );
  }
  const wanted = operator.takes === 'text' ? TEXT : type;
  return (text) => {
    // Numbers of different types can be compared: an integer may be greater than 1.5.
    const value = castTo(wanted, text) ?? (isNumeric(wanted) ? castTo(ANY_NUMBER, text) : null);
    if (value !== undefined && value !== null) return value;
    const hint = wanted.values && hintAmong(text, wanted.values);
    const message = `${parameter} takes values of the type ${describeType(wanted)}.`;
    throw invalidQuery(parameter, message, hint);
  };
}

function unknownOperator({ field }: FilterPath, { name, keys }: ParsedParameter): Error {
  const [path, operator = '', ...extra] = keys;
  const hint =
    field.kind === 'relationship' && !FILTER_OPERATORS.includes(operator)
      ? `a path is written with dots: filter[${path}.${operator}]`
      : hintAmong(operator, FILTER_OPERATORS);
  const written = [operator, ...extra].join('][');
  return invalidQuery(name, `There is no filter operator "${written}".`, hint);
}
