import { didYouMean, hintAmong } from '../../errors/suggest.js';
import { FALSE, literal } from '../build.js';
import { checkArity } from '../functions/signature.js';
import { MOVES_BY_DURATION } from '../functions/time.js';
import { errorAt, quoted, writtenText, type Syntax, type SyntaxOf } from '../syntax/syntax.js';
import type { Expr, Quantifier, RequestTest, WriteTest } from '../tree.js';
import { BOOLEAN, INTEGER, isExact } from '../types.js';
import type { Checker } from './checker.js';
import { convert, describeExpression, isQuoted, unquoteNumber, wrongType } from './coerce.js';
import { fieldOf, resolve } from './names.js';

type CallSyntax = SyntaxOf<'call'>;
type SpecialForm = (checker: Checker, call: CallSyntax) => Expr;

const QUANTIFIERS = ['exists', 'all', 'count'] as const;
const NETWORK_FORMS: readonly string[] = [...QUANTIFIERS, 'duration'];
const WRITE_TESTS = ['changing', 'given'] as const;
const REQUEST_TESTS = ['action', 'action_type', 'accessing_from', 'has_role', 'signal'] as const;

/** The special forms, which are written like functions but take names instead of values. */
const SPECIAL_FORMS = new Map<string, SpecialForm>([
  ...QUANTIFIERS.map((name) => [name, quantifier(name)] as const),
  ...WRITE_TESTS.map((name) => [name, writeTest(name)] as const),
  ...REQUEST_TESTS.map((name) => [name, requestTest(name)] as const),
  ['env', checkEnv],
  ['can_read', checkCanRead],
  ['duration', refuseLoneDuration],
]);

/** The names of the special forms. */
export const SPECIAL_FORM_NAMES: readonly string[] = [...SPECIAL_FORMS.keys()];

export function checkCall(checker: Checker, call: CallSyntax): Expr {
  const { functions, network } = checker.env;
  const { name } = call;
  const [form, definition] = [SPECIAL_FORMS.get(name), functions.get(name)];
  const isOffered = (each: string) =>
    !network ||
    functions.get(each)?.network === true ||
    (!functions.has(each) && NETWORK_FORMS.includes(each));
  const offered = () => [...functions.keys(), ...SPECIAL_FORM_NAMES].filter(isOffered);
  const span = { start: call.start, end: call.start + name.length };

  if ((form ?? definition) && !isOffered(name)) {
    const hint = `it may use: ${offered().join(', ')}`;
    throw errorAt(span, `${name}() cannot be used in a filter from the network`, hint);
  }
  if (form !== undefined && definition === undefined) return form(checker, call);
  if (definition === undefined) {
    throw errorAt(span, `there is no function ${quoted(name)}`, didYouMean(name, offered()));
  }
  const { type, args } = definition.check(call.args.map((arg) => checker.check(arg)));
  return { kind: 'call', type, definition, args };
}

function quantifier(operator: Quantifier['operator']): SpecialForm {
  return (checker, call) => {
    const usage = `${operator}(path, condition)`;
    const [path, test] = checkArity(usage, call.args, operator === 'all' ? 2 : 1, 2);
    const place = resolve(checker, path);
    if (place.kind !== 'place' || place.path.length === 0) {
      const found = place.kind === 'place' ? 'a record' : describeExpression(place);
      const hint = place.kind !== 'place' && place.type.base === 'array';
      throw errorAt(
        path,
        `expected a relationship, but found ${found}`,
        hint ? 'for a list, use length(list) or x in list' : undefined,
      );
    }
    return {
      kind: 'quantifier',
      type: operator === 'count' ? INTEGER : BOOLEAN,
      operator,
      subject: place.subject,
      path: place.path,
      condition: test && checker.conditionOn(place.shape, test),
    };
  };
}

function checkCanRead(checker: Checker, call: CallSyntax): Expr {
  if (!checker.env.canRead)
    throw errorAt(call, 'can_read() can be used only in a policy of a resource');
  const [parent] = checkArity('can_read(parent)', call.args, 1);
  const place = resolve(checker, parent);
  if (place.kind !== 'place' || place.path.length === 0 || place.many !== undefined) {
    throw errorAt(parent, 'can_read() takes a relationship that leads to one record');
  }
  const { subject, path } = place;
  return {
    kind: 'quantifier',
    type: BOOLEAN,
    operator: 'exists',
    subject,
    path,
    condition: FALSE,
    ifReadable: true,
  };
}

function refuseLoneDuration(_checker: Checker, call: CallSyntax): never {
  throw errorAt(
    call,
    'duration() can only be added to a date or datetime, or taken from one',
    "write created_at + duration('4h')",
  );
}

/** Checks `x + duration(…)` or `x - duration(…)`. Gives undefined for any other arithmetic. */
export function checkMoveByDuration(
  checker: Checker,
  { operator, left, right }: SyntaxOf<'arithmetic'>,
): Expr | undefined {
  if ((operator !== '+' && operator !== '-') || checker.env.functions.has('duration'))
    return undefined;
  const isDuration = (side: Syntax): side is CallSyntax =>
    side.kind === 'call' && side.name === 'duration';
  const [start, length] = operator === '+' && isDuration(left) ? [right, left] : [left, right];
  if (!isDuration(length)) return undefined;
  const [text] = checkArity("duration('4h')", length.args, 1);
  const definition = MOVES_BY_DURATION[operator];
  return {
    kind: 'call',
    definition,
    ...definition.check([checker.check(start), checker.check(text)]),
  };
}

function writeTest(test: WriteTest['test']): SpecialForm {
  return ({ env }, call) => {
    const { record } = env;
    if (!env.write || record === undefined)
      throw errorAt(call, `${test}() can be used only in a write`);
    const attributes = checkArity(`${test}(attribute, …)`, call.args, 1, Infinity).flatMap(
      (arg) => {
        const name = attributeName(arg);
        const field = fieldOf(record, name, arg);
        if (field.kind === 'value' && field.attribute) return name;
        if (field.kind === 'relationship' && field.attributes) return field.attributes;
        throw errorAt(
          arg,
          `${test}() takes attributes and belongs_to relationships, and ${name} is neither`,
        );
      },
    );
    return { kind: 'write', type: BOOLEAN, test, attributes };
  };
}

function attributeName(arg: Syntax): string {
  if (arg.kind === 'name') return arg.name;
  const isOfSelf =
    arg.kind === 'member' && arg.object.kind === 'name' && arg.object.name === 'self';
  const name = writtenText(isOfSelf ? arg.key : arg);
  if (name === undefined) throw errorAt(arg, 'expected the name of an attribute');
  return name;
}

function requestTest(test: RequestTest['test']): SpecialForm {
  return ({ env }, call) => {
    const known = test === 'has_role' ? undefined : env.request?.[test];
    if (test !== 'has_role' && known === undefined)
      throw errorAt(call, `${test}() cannot be used here`);
    const names = checkArity(`${test}('name', …)`, call.args, 1, Infinity).map((arg) => {
      const name = nameIn(arg);
      if (known === undefined || known.includes(name)) return name;
      throw errorAt(arg, `there is no ${NAMED[test]} ${quoted(name)} here`, hintAmong(name, known));
    });
    const node: RequestTest = { kind: 'request', type: BOOLEAN, test, names };
    return test === 'has_role' && env.ownRoles ? { ...node, ownRoles: true } : node;
  };
}

const NAMED: Record<RequestTest['test'], string> = {
  action: 'action',
  action_type: 'action type',
  accessing_from: 'relationship',
  has_role: 'role',
  signal: 'signal',
};

function nameIn(arg: Syntax): string {
  const name = writtenText(arg);
  if (name !== undefined) return name;
  throw errorAt(
    arg,
    'expected a name in quotes',
    arg.kind === 'name' ? `write '${arg.name}'` : undefined,
  );
}

/** Checks `env('NAME', default)` and reads the variable, which takes the type of its default. */
function checkEnv(checker: Checker, call: CallSyntax): Expr {
  const { readEnv } = checker.env;
  if (readEnv === undefined) throw errorAt(call, 'env() can be used only in a manifest');
  const [first, second] = checkArity("env('NAME', default)", call.args, 1, 2);
  const name = nameIn(first);
  const fallback = second && checker.check(second);
  if (fallback && fallback.kind !== 'literal')
    throw wrongType(fallback, 'a literal as the default');

  const text = readEnv(name);
  if (text === undefined) {
    if (fallback) return { ...fallback, env: fallback.env ?? name };
    const hint = `set it, or give a default: env('${name}', 'default')`;
    throw errorAt(call, `the environment variable ${name} is not set`, hint);
  }
  const found = { ...literal(text), value: text, env: name };
  if (!fallback || isQuoted(fallback) || fallback.type.base === 'null') return found;
  return isExact(fallback.type) ? unquoteNumber(found) : convert(found, fallback.type);
}
