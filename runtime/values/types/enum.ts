import { didYouMean } from '../../errors/suggest.js';
import { TypeDeclarationError, type Declaration } from '../declaration.js';
import { isList, type Json } from '../json.js';
import { castFailure, type BaseDefinition, type CastFailure } from './base.js';
import { countCodePoints, DEFAULT_MAX_LENGTH, isStorable, stringType } from './text.js';

const MOST_LISTED = 20;

function notAmong(values: readonly string[], input?: unknown): CastFailure {
  const listed = values.length > MOST_LISTED ? [...values.slice(0, MOST_LISTED), '…'] : values;
  const hint = typeof input === 'string' ? didYouMean(input, values) : undefined;
  return castFailure(`must be one of: ${listed.join(', ')}`, hint);
}

function valuesOf(declaration: Declaration): Set<string> {
  const written = declaration.get('values') ?? [];
  const values = new Set<string>();
  for (const [index, item] of (isList(written) ? written : [written]).entries()) {
    const fault = (message: string): Error =>
      new TypeDeclarationError(message, [...declaration.path, 'values', index]);
    const value = typeof item === 'number' || typeof item === 'boolean' ? String(item) : item;
    if (typeof value !== 'string' || value === '' || !isStorable(value)) {
      throw fault('a value of an enum must be text that is not empty');
    }
    if (countCodePoints(value) > DEFAULT_MAX_LENGTH) {
      throw fault(`a value of an enum has at most ${DEFAULT_MAX_LENGTH} characters`);
    }
    if (values.has(value)) throw fault(`the value "${value}" is listed twice`);
    values.add(value);
  }
  if (values.size > 0) return values;
  throw declaration.error('values', 'an enum needs values', 'add values: [open, closed]');
}

export const enumType: BaseDefinition = {
  ...stringType,
  options: ['values', 'ordered'],
  convert(input, type, nesting) {
    if (type.values === undefined) return stringType.convert(input, type, nesting);
    return typeof input === 'string' && type.values.includes(input) ? input : notAmong(type.values);
  },
  compare(a, b, type, nesting) {
    const rank = (value: Json) => type.values?.findIndex((each) => each === value) ?? -1;
    return (
      (type.ordered ? Math.sign(rank(a) - rank(b)) : 0) || stringType.compare(a, b, type, nesting)
    );
  },
  declare(declaration) {
    const known = valuesOf(declaration);
    const values = [...known];
    return {
      constraints: { values, ...(declaration.flag('ordered') && { ordered: true }) },
      accept: (input) =>
        typeof input === 'string' && known.has(input) ? input : notAmong(values, input),
    };
  },
};
