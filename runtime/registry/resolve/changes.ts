import { child, entries, keyOf, type Node } from '../../manifest/node.js';
import { Mistake } from '../../manifest/problems.js';
import type { ChangeRule, SetChange, StartChange } from '../../model/action.js';
import type { ChangeSpec } from '../generated/specs.js';
import { valueAt, warnOfMissingSigns } from './expressions.js';
import { extensionCode } from './extension-rules.js';
import { resolveManage } from './manage.js';
import { checkReactorCall, reactorInputs } from './reactor-inputs.js';
import type { RuleBody, RulePlace } from './rules.js';
import { typeAt, valueFor } from './types.js';

type Written = Node<ChangeSpec>;

/** Resolves one item of `changes`. It returns undefined if the item is a validation. */
export function resolveChange(node: Written, place: RulePlace): RuleBody<ChangeRule> | undefined {
  const { resolver } = place.owner;
  const [manage, start, run] = [child(node, 'manage'), child(node, 'start'), child(node, 'run')];
  if (node.value.set) return resolveSet(node, place);
  if (manage) return resolveManage(node, manage, place);
  if (start) return resolveStart(node, start, place);
  const code = run
    ? resolver.code<never>(run, node.value.options)
    : extensionCode(node, resolver.registry.changes);
  return code && { kind: 'change', code };
}

function resolveSet(
  node: Written,
  { owner, actions, environment }: RulePlace,
): RuleBody<SetChange> {
  const isOnStored = actions.some((action) => action.node.value.type !== 'create');
  const assignments = owner.resolver.problems.attemptAll(
    entries(node, 'set'),
    ([name, written]) => {
      const attribute = owner.attribute(name, keyOf(written));
      const refuse = (why: string) => new Mistake(keyOf(written), 'wrong_field', `${name} ${why}`);
      if (attribute.primaryKey && isOnStored) throw refuse('is a key, and a key never changes');
      if (name === owner.tenantAttribute) throw refuse('holds the tenant, which no change sets');
      if (attribute.generated && attribute.type.base !== 'uuid')
        throw refuse('counts up by itself');
      const value = valueFor(written, attribute.type, name, environment);
      warnOfMissingSigns(written, environment, owner.resolver.problems);
      return { attribute, value };
    },
  );
  return { kind: 'set', assignments, onlyIfChanged: node.value.only_if_changed === true };
}

function resolveStart(
  node: Written,
  reactor: Node<string>,
  { owner, environment }: RulePlace,
): RuleBody<StartChange> {
  const { resolver } = owner;
  const written = child(node, 'input');
  checkReactorCall(reactor, written ? written.entries : new Map(), resolver);
  const inputs = [...(reactorInputs(reactor.value, resolver) ?? [])];
  const fields = new Map(
    inputs.map(([name, type]) => [name, typeAt(type, resolver.registry.types)]),
  );
  const input = written && valueAt(written, environment, { base: 'object', fields });
  if (written) warnOfMissingSigns(written, environment, resolver.problems);
  return { kind: 'start', reactor: reactor.value, input };
}
