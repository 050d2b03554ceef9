import { didYouMean, hintAmong } from '../../errors/suggest.js';
import { own } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import type { Environment, FieldShape, RecordShape } from '../environment.js';
import { membersOf } from '../missing-sign.js';
import {
  errorAt,
  quoted,
  type TextSpan,
  type Syntax,
  type SyntaxOf,
  writtenText,
} from '../syntax/syntax.js';
import type { Expr, RecordSubject } from '../tree.js';
import { INTEGER, isDynamic, isText, itemsOf, UNKNOWN } from '../types.js';
import type { Checker } from './checker.js';
import { coerce, describeExpression, excerptOf } from './coerce.js';

/**
 * A reference to a record, or to the records at the end of a path of relationships. It is not a
 * value until a field is named.
 */
export interface RecordReference {
  readonly kind: 'place';
  readonly subject: RecordSubject;
  readonly path: readonly string[];
  readonly shape: RecordShape;
  /** The first to-many relationship on the path. */
  readonly many?: string;
}

const WHERE_IN_SCOPE = new Map([
  ['old', 'in a write'],
  ['new', 'in a write'],
  [
    'outer',
    'inside exists(), all() or count(), or in the filter of a relationship or an aggregate',
  ],
  ['self', 'where there is a record'],
  ['arg', 'where an action has arguments'],
  ['param', 'in a filter that comes with params'],
  ['input', 'in a reactor'],
  ['result', 'in a reactor'],
  ['element', 'inside a map or repeat step'],
]);

/** Resolves a name or a member access, following relationships as far as they lead. */
export function resolve(checker: Checker, syntax: Syntax): Expr | RecordReference {
  if (syntax.kind === 'name') return resolveName(checker, syntax);
  if (syntax.kind !== 'member') return checker.check(syntax);
  const object =
    syntax.object.kind === 'name'
      ? resolveName(checker, syntax.object, true)
      : resolve(checker, syntax.object);
  if (object.kind !== 'place') return checkMember(checker, object, syntax.key);

  const name = writtenText(syntax.key);
  if (name === undefined) {
    throw errorAt(
      syntax.key,
      `a field of ${object.shape.name} must be named, as in a.b`,
      manyHint(object),
    );
  }
  const { subject, path } = object;
  const isFurtherOut = name === 'outer' && typeof subject === 'number' && subject > 0;
  const outer = isFurtherOut && path.length === 0 ? recordAt(checker, subject + 1) : undefined;
  return outer ?? resolveField(object, name, syntax.key);
}

export function asValue(found: Expr | RecordReference, span: TextSpan): Expr {
  if (found.kind !== 'place') return found;
  const { shape, path, many } = found;
  const [field = 'id'] = shape.fieldNames();
  const name = path.at(-1);
  if (name === undefined)
    throw errorAt(span, 'this is a record, not a value', `add a field: .${field}`);
  const hint =
    many === undefined ? `name one of its fields, as in ${name}.${field}` : manyHint(found);
  throw errorAt(span, `${name} is a relationship, not a value`, hint);
}

function manyHint({ many, path }: RecordReference): string | undefined {
  const to = path.join('.');
  return many && `use exists(${to}, condition), all(${to}, condition) or count(${to})`;
}

function recordAt({ records }: Checker, level: number): RecordReference | undefined {
  const shape = records[level];
  return shape && { kind: 'place', subject: level, path: [], shape };
}

function namedRecord(checker: Checker, name: string): RecordReference | undefined {
  if (name === 'self' || name === 'outer') return recordAt(checker, name === 'self' ? 0 : 1);
  const { write, record, stored } = checker.env;
  if (name === 'old' && stored) return { kind: 'place', subject: name, path: [], shape: stored };
  if ((name !== 'old' && name !== 'new') || !write || record === undefined) return undefined;
  return { kind: 'place', subject: name, path: [], shape: record };
}

function resolveName(
  checker: Checker,
  syntax: SyntaxOf<'name'>,
  hasMember = false,
): Expr | RecordReference {
  const { name } = syntax;
  const { variables } = checker.env;
  const type = own(variables, name);
  if (type !== undefined) {
    const variable: Expr = { kind: 'variable', type, root: name, path: [] };
    return name === 'actor' && checker.env.ownRoles ? { ...variable, ownRoles: true } : variable;
  }
  const named = namedRecord(checker, name);
  if (named !== undefined) return named;
  const record = recordAt(checker, 0);
  if (record?.shape.field(name) !== undefined) return resolveField(record, name, syntax);

  const where = WHERE_IN_SCOPE.get(name);
  if (where !== undefined) throw errorAt(syntax, `"${name}" can be used only ${where}`);
  const names = [...(record?.shape.fieldNames() ?? []), ...Object.keys(variables)];
  const hint =
    (checker.records[1]?.field(name) && `did you mean "outer.${name}"?`) ??
    didYouMean(name, [...names, 'true', 'false', 'null']) ??
    hintAtLongerForm(checker.env, name) ??
    (hasMember
      ? hintAmong(name, [...Object.keys(variables), ...(record?.shape.fieldNames() ?? [])])
      : `if it is text, put it in quotes: '${name.slice(0, 60)}'`);
  const message = record ? `${record.shape.name} has no field` : 'there is nothing here called';
  throw errorAt(syntax, `${message} ${quoted(name)}`, hint);
}

/** Suggests the longer form of a name that cannot stand alone, such as `arg.x` for `x`. */
function hintAtLongerForm(env: Environment, name: string): string | undefined {
  if (env.functions.has(name)) return `call it: ${name}()`;
  const root = ['arg', 'input', 'result'].find((each) => membersOf(each, env).includes(name));
  if (root !== undefined) return `did you mean "${root}.${name}"?`;
  const test = (['action_type', 'action'] as const).find((f) => env.request?.[f]?.includes(name));
  return test && `did you mean ${test}('${name}')?`;
}

export function fieldOf(
  shape: RecordShape,
  name: string,
  span: TextSpan,
): Exclude<FieldShape, { kind: 'refused' }> {
  const field = shape.field(name);
  if (field?.kind === 'refused') throw errorAt(span, field.reason);
  if (field !== undefined) return field;
  throw errorAt(
    span,
    `${shape.name} has no field ${quoted(name)}`,
    hintAmong(name, shape.fieldNames()),
  );
}

function resolveField(
  place: RecordReference,
  name: string,
  span: TextSpan,
): Expr | RecordReference {
  const { subject, path, shape, many } = place;
  if (many !== undefined && ['count', 'length', 'size'].includes(name) && !shape.field(name)) {
    throw errorAt(
      span,
      `${shape.name} has no field ${quoted(name)}`,
      `use count(${path.join('.')})`,
    );
  }
  const field = fieldOf(shape, name, span);
  if (field.kind === 'relationship') {
    if (field.whyNotFollowed !== undefined) throw errorAt(span, field.whyNotFollowed);
    const first = many ?? (field.many ? name : undefined);
    return { kind: 'place', subject, path: [...path, name], shape: field.target, many: first };
  }
  if (many === undefined) return { kind: 'field', type: field.type, subject, path, name };
  throw errorAt(span, `${many} leads to many records, so there is no one ${name}`, manyHint(place));
}

function checkMember(checker: Checker, object: Expr, keySyntax: Syntax): Expr {
  const name = writtenText(keySyntax);
  const { type } = object;
  if (name !== undefined) {
    const member = memberType(type, name, excerptOf(object), keySyntax);
    if (object.kind === 'variable')
      return { ...object, type: member, path: [...object.path, name] };
    return { kind: 'member', type: member, object, key: checker.check(keySyntax) };
  }
  const key = checker.check(keySyntax);
  if (type.base === 'array') {
    const index = coerce(key, INTEGER, ({ base }) => base === 'integer');
    return { kind: 'member', type: itemsOf(type), object, key: index };
  }
  const isOpen = isDynamic(type) || type.base === 'null' || type.base === 'object';
  if (!isOpen) throw errorAt(keySyntax, `${describeExpression(object)} has no items`);
  // A root such as `result` takes no computed key: which step `result[x]` waits for could not be
  // known at load.
  const isFixed =
    object.kind === 'variable' && object.path.length === 0 && type.fields !== undefined;
  if (isFixed) throw errorAt(keySyntax, `a field of ${excerptOf(object)} must be named, as in a.b`);
  if (isText(key.type) || isDynamic(key.type) || key.type.base === 'integer') {
    return { kind: 'member', type: UNKNOWN, object, key };
  }
  throw errorAt(
    keySyntax,
    `expected text or an integer as a key, but found ${describeExpression(key)}`,
  );
}

function memberType(type: Type, name: string, owner: string, span: TextSpan): Type {
  const { base, fields } = type;
  if (base === 'null') return type;
  if (isDynamic(type) || (base === 'object' && fields === undefined)) return UNKNOWN;
  const member = fields?.get(name);
  if (member !== undefined) return member;
  const hint =
    base === 'array'
      ? `it is a list: use ${owner}[0], length(${owner}) or pluck(${owner}, 'key')`
      : hintAmong(name, fields?.keys() ?? []);
  throw errorAt(span, `${owner} has no field ${quoted(name)}`, hint);
}
