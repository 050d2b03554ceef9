import { defined } from '../../errors/invariant.js';
import { hintAmong } from '../../errors/suggest.js';
import { at, child, items, type Node } from '../../manifest/node.js';
import { Mistake } from '../../manifest/problems.js';
import type { PresenceValidation, ValidationRule } from '../../model/action.js';
import type { ValidationSpec } from '../generated/specs.js';
import { conditionAt } from './expressions.js';
import { extensionCode } from './extension-rules.js';
import type { RuleBody, RulePlace } from './rules.js';

type Written = Node<ValidationSpec>;

export function resolveValidation(node: Written, place: RulePlace): RuleBody<ValidationRule> {
  const { owner, actions, environment } = place;
  const { resolver } = owner;
  const [field, check, run] = [child(node, 'field'), child(node, 'check'), child(node, 'run')];
  const inputs = actions.flatMap(({ managed }) => managed);
  if (field) resolver.attempt(() => requireName(field, [...owner.fields.keys(), ...inputs], place));
  const about = { field: field?.value, message: node.value.message };
  if (check) {
    const condition = conditionAt(check, environment);
    return { ...about, kind: 'check', condition, source: String(check.value) };
  }
  if (node.value.present ?? node.value.absent) return { ...about, ...resolvePresence(node, place) };
  const code = run
    ? resolver.code<never>(run, node.value.options)
    : extensionCode(node, resolver.registry.validations);
  return { ...about, kind: 'validation', code: defined(code, 'the code of a validation') };
}

function resolvePresence(node: Written, place: RulePlace): RuleBody<PresenceValidation> {
  const { owner, environment } = place;
  const kind = node.value.present ? 'present' : 'absent';
  const fields = environment.record ? [...owner.fields] : [];
  const attributes = fields.filter(([, field]) => field.kind === 'attribute').map(([name]) => name);
  const names = owner.resolver.problems.attemptAll(items(node, kind), (name) =>
    requireName(name, attributes, place),
  );
  const { at_least: least, at_most: most, exactly } = node.value;
  if (exactly !== undefined && (least ?? most) !== undefined) {
    throw new Mistake(at(node, 'exactly'), 'conflict', '"exactly" stands without other bounds');
  }
  const atLeast = exactly ?? least ?? (most === undefined ? names.length : 0);
  const atMost = exactly ?? most ?? names.length;
  if (atLeast > Math.min(atMost, names.length)) {
    throw new Mistake(
      node,
      'conflict',
      `this can never pass: it asks for ${atLeast}, but allows fewer`,
    );
  }
  return { kind, names, atLeast, atMost };
}

/** Refuses a name that is neither one of those fields nor an argument. */
function requireName(
  node: Node<string>,
  fields: readonly string[],
  { owner, actions }: RulePlace,
): string {
  const written = actions.flatMap((action) => Object.keys(action.node.value.arguments ?? {}));
  const known = [
    ...fields,
    ...written,
    ...actions.flatMap((action) => [...action.arguments.keys()]),
  ];
  if (known.includes(node.value)) return node.value;
  const message = `${owner.name} has no attribute or argument "${node.value}" here`;
  throw new Mistake(node, 'unknown_name', message, hintAmong(node.value, new Set(known)));
}
