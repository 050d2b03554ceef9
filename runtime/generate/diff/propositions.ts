import { defined } from '../../errors/invariant.js';
import { and, FALSE, literal, not, or, TRUE } from '../../expression/build.js';
import { print } from '../../expression/print.js';
import type {
  ComparisonExpr,
  Expr,
  FieldAccess,
  Literal,
  Quantifier,
} from '../../expression/tree.js';
import { BOOLEAN } from '../../expression/types.js';
import { childrenOf, rewrite } from '../../expression/walk.js';
import type { Field, Relationship, Resource, SortTerm } from '../../model/resource.js';
import { nullSourcesOf } from '../../policy/analysis/nulls.js';
import { atomsOf, mapAtoms } from '../../policy/reduce.js';
import { Solver } from '../../policy/solver.js';
import { decimal } from '../../values/decimal.js';
import { isList, type Json } from '../../values/json.js';
import { isNumeric } from '../../values/traits.js';
import type { Type } from '../../values/type.js';
import { digest, type AppVersion, type MatchedVersions } from './versions.js';

/** The version and the records against which a condition is read. */
export interface ConditionScope {
  readonly version: AppVersion;
  /** The records in scope, innermost first. `label` tells apart two records of one resource. */
  readonly records: readonly { readonly resource: Resource; readonly label: string }[];
  /**
   * Messages put this before the names of fields, when the record is not the one that the message
   * is about.
   */
  readonly prefix?: string;
}

/** An atom of a condition that has the same meaning wherever it appears, in either version. */
export interface Proposition {
  /** The atom as a manifest would write it. */
  readonly written: Expr;
  /** The fields that it reads, regardless of how each version defines them. */
  readonly reads: readonly string[];
  /** The atom is false if any of these terms is null. */
  readonly nullSensitiveTerms: readonly string[];
  /** Whether `#constraints` captures every logical link between this proposition and others. */
  readonly fullyModelled: boolean;
  readonly test?: ValueTest;
  readonly exists?: { readonly path: string; readonly condition: Expr };
}

/** A test of one value against a constant, or for null. */
interface ValueTest {
  readonly term: string;
  readonly operator: '==' | '<' | '>';
  readonly constant: Json;
}

/** The values that a term can take, in either version. */
interface ValueDomain {
  readonly types: Set<Type>;
  nullable: boolean;
}

const MAX_LISTED_VALUES = 100;

/**
 * Translates the conditions of both versions into formulas over shared propositions, so that the
 * solver can compare them. Two atoms become one proposition only if they surely mean the same. A
 * renamed field still matches itself, but a field whose definition changed does not.
 */
export class Propositions {
  readonly #byKey = new Map<string, Expr>();
  readonly #byAtom = new Map<Expr, Proposition>();
  readonly #domains = new Map<string, ValueDomain>();
  readonly #definitions = new Map<Field | Resource, string>();

  constructor(private readonly versions: MatchedVersions) {}

  of(atom: Expr): Proposition | undefined {
    return this.#byAtom.get(atom);
  }

  translate(condition: Expr, scope: ConditionScope): Expr {
    return and([mapAtoms(condition, (atom) => this.#translateAtom(atom, scope))]);
  }

  /**
   * Creates a proposition for something that no expression states, such as a check in code. `key`
   * identifies it.
   */
  opaque(text: string, key?: string): Expr {
    const written: Expr = { kind: 'variable', type: BOOLEAN, root: text, path: [] };
    const proposition = {
      written,
      reads: [text],
      nullSensitiveTerms: [],
      fullyModelled: key === undefined,
    };
    return this.#intern(`${text} ${key}`, proposition);
  }

  print(formula: Expr): string {
    return print(mapAtoms(formula, (atom) => this.of(atom)?.written ?? atom));
  }

  /**
   * Tells whether the formula can be true. `false` is a proof that it cannot, and undefined means
   * that the search gave up.
   */
  isSatisfiable(formula: Expr): boolean | undefined {
    if (formula === TRUE || formula === FALSE) return formula === TRUE;
    return new Solver().canHold(and([formula, this.#constraints([...atomsOf(formula)])]));
  }

  /**
   * Sums up a field's definition as a text. The two versions give the same text only if the field
   * has the same values in both.
   */
  definitionOf(field: Field, owner: Resource, version: AppVersion): string {
    return this.#cachedDefinition(field, () => {
      const outer = { resource: owner, label: 'outer' };
      const key = (expr: Expr | undefined, resource: Resource) =>
        expr && this.keyOf(expr, { version, records: [{ resource, label: '' }, outer] });
      const sortKey = (terms: readonly SortTerm[], resource: Resource) =>
        terms.map(({ path, field, descending }) => [
          this.#pathKey([...path, field], resource, version),
          descending,
        ]);
      switch (field.kind) {
        case 'attribute':
          return [];
        case 'calculation':
          return [key(field.expr, owner)];
        case 'code':
          return [version.fingerprint(field.code, field.position), field.needs];
        case 'aggregate': {
          const target = field.path.at(-1)?.target ?? owner;
          const path = this.#pathKey(
            [...field.path, ...(field.field ? [field.field] : [])],
            owner,
            version,
          );
          const { operator, filter, sort } = field;
          return [operator, path, key(filter, target), sortKey(sort, target), field.default];
        }
        case 'relationship': {
          const { form, target, filter, sort } = field;
          const picksOne = form === 'has_one' ? sortKey(sort, target) : undefined;
          const links = this.#linksOf(field, version);
          return [form, links, this.#rowsOf(target, version), key(filter, target), picksOne];
        }
      }
    });
  }

  /**
   * Sums up an expression as a text. Two expressions, from either version, give the same text only
   * if they have the same values.
   */
  keyOf(expr: Expr, scope: ConditionScope): string {
    const parts = (inner = scope) => childrenOf(expr).map((child) => this.keyOf(child, inner));
    switch (expr.kind) {
      case 'literal':
        return `${expr.env ?? ''}${JSON.stringify(constantOf(expr.value, expr.type))}`;
      case 'variable':
        // The key includes the record's label, because a parent's action has arguments of its own.
        return expr.root === 'arg' ? `${scope.records.at(-1)?.label} ${print(expr)}` : print(expr);
      case 'request':
        return print(expr);
      case 'field':
        return this.#resolvePath(expr, [...expr.path, expr.name], scope).key;
      case 'quantifier': {
        const { key, inner } = this.#resolvePath(expr, expr.path, scope);
        return `${expr.operator}(${key} ${parts(inner).join()})`;
      }
      case 'write': {
        const keys = expr.attributes.map(
          (name) => this.#resolvePath({ subject: 0 }, [name], scope).key,
        );
        return `${expr.test}(${keys.join()})`;
      }
      case 'logic':
        return `${expr.operator}(${parts().sort().join()})`;
      case 'compare':
      case 'arithmetic':
        return `${expr.operator}(${(expr.operator === '==' ? parts().sort() : parts()).join()})`;
      case 'convert':
        return `${expr.type.base}(${parts().join()})`;
      case 'call':
        // The order of an enum decides how its values compare.
        if (expr.implicit)
          return [
            ...parts(),
            ...expr.args.flatMap(({ type }) => (type.ordered ? (type.values ?? []) : [])),
          ].join();
        return `${expr.definition.name}(${parts().join()})`;
      case 'object':
        return `{${expr.entries.map(([name]) => name).join()}: ${parts().join()}}`;
      default:
        return `${expr.kind}(${parts().join()})`;
    }
  }

  #translateAtom(atom: Expr, scope: ConditionScope): Expr {
    if (this.#byAtom.has(atom)) return atom;
    if (atom.kind === 'literal') return atom.value === true ? TRUE : FALSE;
    const plainer = normalizeAtom(atom, scope);
    if (plainer !== undefined) return this.translate(plainer, scope);
    const reads = this.#readsOf(atom, scope);
    if (atom.kind === 'quantifier') return this.#translateExists(atom, scope, reads);
    const test = this.#valueTest(atom, scope);
    const operands = atom.kind === 'compare' ? childrenOf(atom) : [];
    const isPlain = (expr: Expr) => ['variable', 'field'].includes(withoutCasts(expr).kind);
    const understood =
      atom.kind === 'request' ||
      atom.kind === 'write' ||
      (atom.kind === 'compare' && atom.operator === '==' && operands.every(isPlain)) ||
      (test !== undefined && [atom, ...childrenOf(atom)].some(isPlain));
    const isStrict = atom.kind === 'compare' || atom.kind === 'in';
    const needs = (isStrict ? childrenOf(atom) : []).flatMap(nullSourcesOf);
    const key = test
      ? JSON.stringify([test.term, test.operator, test.constant])
      : this.keyOf(atom, scope);
    return this.#intern(key, {
      written: withPrefix(atom, scope.prefix),
      reads,
      nullSensitiveTerms: needs.map((each) => this.keyOf(each, scope)),
      fullyModelled: understood,
      test,
    });
  }

  #translateExists(atom: Quantifier, scope: ConditionScope, reads: readonly string[]): Expr {
    const { key: path, inner } = this.#resolvePath(atom, atom.path, scope);
    const condition = this.translate(atom.condition ?? TRUE, inner);
    if (condition === FALSE) return FALSE;
    const exists = { path, condition };
    return this.#intern(`exists ${path} ${print(condition)}`, {
      written: withPrefix(atom, scope.prefix),
      reads,
      nullSensitiveTerms: [],
      fullyModelled: false,
      exists,
    });
  }

  #valueTest(atom: Expr, scope: ConditionScope): ValueTest | undefined {
    const testOf = (term: Expr, operator: ValueTest['operator'], value: Json): ValueTest => {
      const key = this.keyOf(term, scope);
      const domain = this.#domains.get(key) ?? { types: new Set(), nullable: false };
      this.#domains.set(key, domain);
      domain.types.add(typeOfTerm(term));
      domain.nullable ||= !isRequired(withoutCasts(term), scope);
      return { term: key, operator, constant: constantOf(value, typeOfTerm(term)) };
    };
    if (atom.kind === 'is_null') return testOf(atom.operand, '==', null);
    if (atom.kind === 'field' || atom.kind === 'variable') return testOf(atom, '==', true);
    if (atom.kind !== 'compare') return undefined;
    const [left, right] = [withoutCasts(atom.left), withoutCasts(atom.right)];
    const [term, constant] = isConstant(right) ? [atom.left, right] : [atom.right, left];
    if (!isConstant(constant) || constant.value === null) return undefined;
    if (atom.operator === '==') return testOf(term, '==', constant.value);
    if (!isNumeric(typeOfTerm(term))) return undefined;
    // Normalization has rewritten every other ordering as `<`.
    return testOf(term, constant === right ? '<' : '>', constant.value);
  }

  /** Gives the formula that holds among these propositions whatever the data is. */
  #constraints(atoms: readonly Expr[]): Expr {
    const constraints: Expr[] = [];
    const tests = new Map<string, [Expr, ValueTest][]>();
    const nulls = new Map<string, Expr>();
    for (const atom of atoms) {
      const test = this.of(atom)?.test;
      if (test === undefined) continue;
      tests.set(test.term, [...(tests.get(test.term) ?? []), [atom, test]]);
      if (test.constant === null) nulls.set(test.term, atom);
    }
    for (const [term, ofTerm] of tests) {
      constraints.push(possibleOutcomes(ofTerm, defined(this.#domains.get(term), 'its domain')));
    }
    const quantifiers = atoms.filter((atom) => this.of(atom)?.exists);
    for (const atom of atoms) {
      for (const term of this.of(atom)?.nullSensitiveTerms ?? []) {
        constraints.push(not(and([atom, nulls.get(term) ?? FALSE])));
      }
    }
    for (const atom of quantifiers) {
      for (const other of quantifiers) {
        if (atom !== other && this.#implies(atom, other)) constraints.push(or([not(atom), other]));
      }
    }
    return and(constraints);
  }

  /** `exists(path, a)` implies `exists(path, b)` if `a` implies `b`. */
  #implies(premise: Expr, conclusion: Expr): boolean {
    const [from, to] = [this.of(premise)?.exists, this.of(conclusion)?.exists];
    if (from === undefined || from.path !== to?.path) return false;
    return this.isSatisfiable(and([from.condition, not(to.condition)])) === false;
  }

  #intern(key: string, proposition: Proposition): Expr {
    let atom = this.#byKey.get(key);
    if (atom === undefined) {
      atom = { kind: 'variable', type: BOOLEAN, root: `p${this.#byKey.size}`, path: [] };
      this.#byKey.set(key, atom);
      this.#byAtom.set(atom, proposition);
    }
    return atom;
  }

  #readsOf(expr: Expr, scope: ConditionScope): string[] {
    if (expr.kind === 'variable') return [print(expr)];
    if (expr.kind !== 'field' && expr.kind !== 'quantifier') {
      return childrenOf(expr).flatMap((child) => this.#readsOf(child, scope));
    }
    const names = expr.kind === 'field' ? [...expr.path, expr.name] : expr.path;
    return [
      this.#resolvePath(expr, names, scope)
        .fields.map((each) => this.versions.idOf(each))
        .join('.'),
    ];
  }

  /** Resolves a path of fields. `inner` is the scope of a condition on the records at its end. */
  #resolvePath(
    { subject }: Pick<FieldAccess, 'subject'>,
    names: readonly string[],
    scope: ConditionScope,
  ) {
    const { version, records } = scope;
    const depth = typeof subject === 'number' ? subject : records.length - 1;
    const start = defined(records[depth], 'the record that a condition reads');
    const fields: Field[] = [];
    let { resource } = start;
    for (const name of names) {
      const field = defined(resource.fields.get(name), `${resource.name}.${name}`);
      fields.push(field);
      if (field.kind === 'relationship') resource = field.target;
    }
    const record = typeof subject === 'number' ? start.label : `${start.label} ${subject}`;
    const key = `${record}.${this.#pathKey(fields, start.resource, version)}`;
    const inner = {
      version,
      records: [{ resource, label: `${key} ${records.length}` }, ...records],
    };
    return { key, fields, inner };
  }

  #pathKey(fields: readonly Field[], start: Resource, version: AppVersion): string {
    let owner = start;
    const keys = fields.map((field) => {
      const key = `${this.versions.idOf(field)}${this.definitionOf(field, owner, version)}`;
      if (field.kind === 'relationship') owner = field.target;
      return key;
    });
    return keys.join('.');
  }

  #linksOf(relationship: Relationship, version: AppVersion): unknown {
    switch (relationship.form) {
      case 'belongs_to':
        return [...relationship.attributes, ...relationship.referenced].map((each) =>
          this.versions.idOf(each),
        );
      case 'has_one':
      case 'has_many':
        return this.#linksOf(relationship.inverse, version);
      case 'many_to_many': {
        const { from, to } = relationship;
        return [
          this.#linksOf(from, version),
          this.#linksOf(to, version),
          this.#rowsOf(from.source, version),
        ];
      }
      case 'via':
        return this.#pathKey(relationship.path, relationship.source, version);
    }
  }

  /**
   * Sums up which records of a resource a policy sees: those that belong to the tenant and pass the
   * scopes.
   */
  #rowsOf(resource: Resource, version: AppVersion): string {
    return this.#cachedDefinition(resource, () => {
      const scope = { version, records: [{ resource, label: '' }] };
      const scopes = [...resource.scopes.values()].map((each) => this.keyOf(each, scope));
      const { tenancy } = resource;
      return [scopes.sort(), tenancy && [this.versions.idOf(tenancy.attribute), tenancy.from]];
    });
  }

  /**
   * Computes a definition once. A scope may follow a relationship back to its own resource, so an
   * empty entry is stored first to end the recursion.
   */
  #cachedDefinition(part: Field | Resource, describe: () => unknown[]): string {
    let definition = this.#definitions.get(part);
    if (definition === undefined) {
      this.#definitions.set(part, '');
      const parts = describe();
      definition = parts.length === 0 ? '' : `#${digest(parts)}`;
      this.#definitions.set(part, definition);
    }
    return definition;
  }
}

/**
 * Rewrites an atom into the few forms that propositions use. It returns undefined if the atom
 * already has one of them.
 */
function normalizeAtom(atom: Expr, scope: ConditionScope): Expr | undefined {
  const role = roleTest(atom, scope.version);
  if (role !== undefined) return role;
  switch (atom.kind) {
    case 'request':
      return atom.names.length > 1
        ? or(atom.names.map((name) => ({ ...atom, names: [name] })))
        : undefined;
    case 'write': {
      const { attributes } = atom;
      return attributes.length > 1
        ? or(attributes.map((name) => ({ ...atom, attributes: [name] })))
        : undefined;
    }
    case 'quantifier':
      if (atom.operator !== 'all') return undefined;
      return not({ ...atom, operator: 'exists', condition: not(atom.condition ?? TRUE) });
    case 'in': {
      const items = itemsIn(withoutCasts(atom.list));
      if (items === undefined || items.length > MAX_LISTED_VALUES) return undefined;
      return or(items.map((item) => comparison('==', atom.item, item)));
    }
    case 'compare':
      return normalizeComparison(atom);
    case 'field': {
      const isOwn = atom.subject === 0 && atom.path.length === 0;
      const field = isOwn ? scope.records[0]?.resource.fields.get(atom.name) : undefined;
      return field?.kind === 'calculation' ? field.expr : undefined;
    }
    default:
      return undefined;
  }
}

function itemsIn(list: Expr): readonly Expr[] | undefined {
  if (list.kind === 'list') return list.items;
  if (!isConstant(list) || !isList(list.value)) return undefined;
  return list.value.map((value) => literal(value, list.type.items));
}

function normalizeComparison({ operator, left, right }: ComparisonExpr): Expr | undefined {
  if (operator === '==' || operator === '<') return undefined;
  const [low, high] = operator === '<=' ? [left, right] : [right, left];
  const below = comparison('<', low, high);
  return operator === '>' ? below : or([below, comparison('==', left, right)]);
}

function comparison(operator: ComparisonExpr['operator'], left: Expr, right: Expr): Expr {
  return { kind: 'compare', type: BOOLEAN, operator, left, right };
}

/** Rewrites `'agent' in actor.roles` and `actor.role == 'agent'` as `has_role('agent')`. */
function roleTest(atom: Expr, { model }: AppVersion): Expr | undefined {
  const isEquality = atom.kind === 'compare' && atom.operator === '==';
  if (!isEquality && atom.kind !== 'in') return undefined;
  const sides = childrenOf(atom).map(withoutCasts);
  const roles = sides.find(
    (side) => side.kind === 'variable' && print(side) === `actor.${model.app.rolesField}`,
  );
  const name = sides.find(isConstant)?.value;
  if (roles === undefined || typeof name !== 'string') return undefined;
  return { kind: 'request', type: BOOLEAN, test: 'has_role', names: [name] };
}

function withoutCasts(expr: Expr): Expr {
  if (expr.kind === 'convert') return withoutCasts(expr.operand);
  return expr.kind === 'call' && expr.implicit && expr.args[0] ? withoutCasts(expr.args[0]) : expr;
}

function typeOfTerm(term: Expr): Type {
  return term.kind === 'convert' ? term.type : withoutCasts(term).type;
}

function isRequired(term: Expr, { records }: ConditionScope): boolean {
  if (term.kind !== 'field' || term.subject !== 0 || term.path.length > 0) return false;
  const field = records[0]?.resource.fields.get(term.name);
  return field?.kind === 'attribute' && field.type.required;
}

/**
 * Tells whether an expression is a constant. A value from the environment is not, because it
 * differs between deployments.
 */
function isConstant(expr: Expr): expr is Literal {
  return expr.kind === 'literal' && expr.env === undefined;
}

function withPrefix(atom: Expr, prefix: string | undefined): Expr {
  if (prefix === undefined) return atom;
  return rewrite(atom, (node) => {
    if (node.kind === 'field' || node.kind === 'quantifier') {
      return { ...node, path: [prefix, ...node.path] };
    }
    if (node.kind !== 'write') return undefined;
    return { ...node, attributes: node.attributes.map((name) => `${prefix}.${name}`) };
  });
}

/** Normalizes the spelling of numbers, so that 5 and 5.00 are the same constant. */
function constantOf(value: Json, type: Type): Json {
  const isNumber = isNumeric(type) && (typeof value === 'string' || typeof value === 'number');
  return isNumber ? decimal(value).toString() : value;
}

/**
 * Lists, as a formula, the combinations of results that the tests of one term can have. It tries
 * one value from each class that the tests tell apart.
 */
function possibleOutcomes(tests: readonly [Expr, ValueTest][], domain: ValueDomain): Expr {
  const types = [...domain.types];
  const constants = [...new Set(tests.map(([, { constant }]) => constant))];
  const isOrdered = tests.some(([, { operator }]) => operator !== '==');
  if (tests.length > MAX_LISTED_VALUES || (isOrdered && !types.every(isNumeric))) return TRUE;
  const candidates = [null, ...constants, ...otherValues(constants, types)];
  const values = candidates.filter((value) => value !== null || domain.nullable);
  return or(
    values.map((value) =>
      and(tests.map(([atom, test]) => (passes(value, test) ? atom : not(atom)))),
    ),
  );
}

/** Picks one value from each range between the constants. */
function otherValues(constants: readonly Json[], types: readonly Type[]): (Json | undefined)[] {
  if (types.every(({ base }) => base === 'boolean')) return [true, false];
  if (types.every(({ values }) => values)) return types.flatMap(({ values = [] }) => values);
  if (!types.every(isNumeric)) return [undefined];
  const points = constants.filter((each) => typeof each === 'string').map(decimal);
  points.sort((a, b) => a.comparedTo(b));
  const isWhole = types.every(({ base }) => base === 'integer' || base === 'bigint');
  const above = points.map((point, index) => {
    const next = points[index + 1];
    return next === undefined || isWhole ? point.floor().plus(1) : point.plus(next).div(2);
  });
  return [points[0]?.ceil().minus(1) ?? 0, ...above].map(String);
}

/** Evaluates a test on a value. `undefined` stands for any value other than the constants. */
function passes(value: Json | undefined, { operator, constant }: ValueTest): boolean {
  if (operator === '==') return value === constant;
  if (typeof value !== 'string' || typeof constant !== 'string') return false;
  return decimal(value).comparedTo(constant) === (operator === '<' ? -1 : 1);
}
