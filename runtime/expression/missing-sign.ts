import { isList, isObject, own, type Json } from '../values/json.js';
import type { Environment } from './environment.js';

type Path = readonly (string | number)[];

/** Text in a manifest that looks like an expression, but lacks the leading `=`. */
export interface MissingEqualsSign {
  readonly path: Path;
  readonly message: string;
  readonly hint: string;
}

// Matches `root.name`, unless it is part of a host name, a mail address or a file path.
const MEMBER = /(?<![\w./@-])([a-z]+)\.(\w+)/g;
const BARE_CALL = /^(\w+)\(\)$/;

/**
 * Finds text such as `input.card` that was meant as an expression, which nothing else would notice.
 * Only names that exist in that place count, so `input.csv` is found only if there is such an
 * input.
 */
export function findMissingEqualsSigns(
  value: Json,
  env: Environment,
  path: Path = [],
): MissingEqualsSign[] {
  if (isList(value))
    return value.flatMap((item, at) => findMissingEqualsSigns(item, env, [...path, at]));
  if (isObject(value)) {
    return Object.entries(value).flatMap(([key, it]) =>
      findMissingEqualsSigns(it, env, [...path, key]),
    );
  }
  const named = typeof value === 'string' && !value.startsWith('=') && nameIn(value, env);
  if (!named) return [];
  const message = `this is plain text, so ${named} is not computed`;
  const example = value.startsWith(named) ? `=${named}` : `=concat('…', ${named})`;
  const hint = `an expression starts with =, as in ${example}; to keep the text, write ='TEXT'`;
  return [{ path, message, hint }];
}

function nameIn(text: string, env: Environment): string | undefined {
  if (env.functions.has(BARE_CALL.exec(text)?.[1] ?? '')) return text;
  const members = [...text.matchAll(MEMBER)];
  return members.find(([, root = '', name = '']) => membersOf(root, env).includes(name))?.[0];
}

/**
 * Lists the member names of a variable. It does not look them up, because looking up a step's
 * result makes a step wait for it.
 */
export function membersOf(root: string, { variables, write, record }: Environment): string[] {
  if (write && (root === 'old' || root === 'new')) return [...(record?.fieldNames() ?? [])];
  return [...(own(variables, root)?.fields?.keys() ?? [])];
}
