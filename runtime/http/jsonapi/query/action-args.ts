import { AshlarError } from '../../../errors/ashlar-error.js';
import { hintAmong } from '../../../errors/suggest.js';
import type { Action } from '../../../model/action.js';
import type { Limits } from '../../../model/model.js';
import type { Json, Values } from '../../../values/json.js';
import type { Type } from '../../../values/type.js';
import { parseJson } from '../../body/parse-json.js';
import { invalidQuery } from '../../http-error.js';
import {
  groupRepeats,
  listReader,
  requireSingle,
  textReader,
  type ParsedParameter,
  type ParameterReader,
  type RepeatedParameter,
} from './parameter-names.js';

/**
 * Creates the reader of `action_args[…]`. Lists and JSON values are parsed here, because a URL
 * holds only text; the action casts the values.
 */
export function argsReader(
  action: Action | undefined,
  entries: readonly ParsedParameter[],
  limits: Limits,
): ParameterReader<Values> | undefined {
  if (entries.length === 0) return undefined;
  const readers = groupRepeats(entries).map((repeats) => {
    const [{ name: parameter, keys }] = repeats;
    const [name = ''] = keys;
    const argument = action?.arguments.get(name);
    if (argument === undefined) {
      const hint = hintAmong(name, action?.arguments.keys() ?? []);
      throw invalidQuery(parameter, `This read has no argument "${name}".`, hint);
    }
    return { name, read: valueReader(argument.type, repeats, limits) };
  });
  return (parameters) =>
    Object.fromEntries(readers.map(({ name, read }) => [name, read(parameters)]));
}

function valueReader(
  type: Type,
  repeats: RepeatedParameter,
  limits: Limits,
): ParameterReader<Json> {
  if (type.base === 'array' && !isStructured(type.items)) return listReader(repeats);
  const entry = requireSingle(repeats);
  const readText = textReader(entry);
  if (!isStructured(type)) return readText;
  return (parameters) => {
    try {
      return parseJson(readText(parameters), limits, entry.name);
    } catch (error) {
      if (!(error instanceof AshlarError)) throw error;
      throw invalidQuery(entry.name, error.message, error.errors[0]?.hint);
    }
  };
}

function isStructured(type: Type | undefined): boolean {
  return type === undefined || ['json', 'object', 'array'].includes(type.base);
}
