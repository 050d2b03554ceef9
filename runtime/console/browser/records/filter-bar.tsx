import type { VNode } from 'preact';
import { useEffect, useId, useState } from 'preact/hooks';
import type { ResourceView, TypeView } from '../../protocol.js';
import { navigate, hrefWith, type ConsoleAddress } from '../address.js';
import { Control } from '../forms/control.js';
import { onSubmit } from '../ui/events.js';
import { Icon } from '../ui/icon.js';
import { holdsSensitive } from '../ui/value.js';

interface Props {
  readonly resource: ResourceView;
  readonly address: ConsoleAddress;
}

const WORDS = new Map(
  Object.entries({
    icontains: 'contains',
    starts_with: 'starts with',
    ends_with: 'ends with',
    eq: 'is',
    ne: 'is not',
    lt: '<',
    lte: '≤',
    gt: '>',
    gte: '≥',
    in: 'is one of',
    not_in: 'is none of',
    null: 'is null:',
  }),
);

const BOOLEAN: TypeView = { name: 'boolean', base: 'boolean' };

function operatorsFor({ base }: TypeView): string[] {
  const equality = ['eq', 'ne', 'in', 'not_in', 'null'];
  if (base === 'string' || base === 'text')
    return ['icontains', 'starts_with', 'ends_with', ...equality];
  if (base === 'boolean') return ['eq', 'ne', 'null'];
  if (base === 'enum' || base === 'uuid' || base === 'binary') return equality;
  if (['json', 'array', 'object'].includes(base)) return ['null'];
  return ['eq', 'ne', 'lt', 'lte', 'gt', 'gte', 'in', 'not_in', 'null'];
}

export function FilterBar({ resource, address }: Props): VNode {
  const conditions = [...address.query].filter(([name]) => name.startsWith('filter['));
  return (
    <div class="filters">
      <ConditionForm resource={resource} address={address} />
      <ExpressionForm resource={resource} address={address} />
      {conditions.length > 0 && (
        <div class="row conditions">
          {conditions.map(([name, value]) => {
            const [, path, operator = 'eq'] = /^filter\[(.*?)\](?:\[(.*?)\])?/.exec(name) ?? [];
            const text = `${path} ${WORDS.get(operator) ?? operator} ${value}`;
            const href = hrefWith(address, { [name]: undefined });
            return (
              <a key={name} class="chip" href={href} aria-label={`Remove the filter ${text}`}>
                {text} <Icon name="close" />
              </a>
            );
          })}
        </div>
      )}
    </div>
  );
}

/** Builds filters in the bracket form, whose values are never read as expressions. */
function ConditionForm({ resource, address }: Props): VNode | null {
  const [chosen, choose] = useState({ name: resource.label, operator: '', text: '' });
  const id = useId();
  // Sensitive fields are left out, because filters go into the address and so into the browser's
  // history.
  const parents = resource.relationships.flatMap(({ label }) => label ?? []);
  const fields = [...resource.fields, ...parents].filter(
    ({ filterable, type }) => filterable && !holdsSensitive(type),
  );
  const field = fields.find(({ name }) => name === chosen.name) ?? fields[0];
  if (field === undefined) return null;
  const operators = operatorsFor(field.type);
  const operator = operators.find((each) => each === chosen.operator) ?? operators[0];
  const isChoice = operator?.endsWith('in') === false && field.type.base !== 'text';
  const type =
    operator === 'null'
      ? BOOLEAN
      : isChoice
        ? field.type
        : { name: 'string', base: 'string' as const };

  const add = () => {
    if (chosen.text === '') return;
    navigate(hrefWith(address, { [`filter[${field.name}][${operator}]`]: chosen.text }));
    choose({ ...chosen, text: '' });
  };

  return (
    <form class="condition" onSubmit={onSubmit(add)}>
      <select
        aria-label="Field"
        value={field.name}
        onInput={(event) => choose({ name: event.currentTarget.value, operator: '', text: '' })}
      >
        {fields.map(({ name }) => (
          <option key={name}>{name}</option>
        ))}
      </select>
      <select
        aria-label="Operator"
        value={operator}
        onInput={({ currentTarget: { value } }) =>
          choose({ ...chosen, operator: value, text: value === 'null' ? 'true' : chosen.text })
        }
      >
        {operators.map((each) => (
          <option key={each} value={each}>
            {WORDS.get(each)}
          </option>
        ))}
      </select>
      <Control
        {...{ id, type }}
        value={chosen.text}
        aria={{ 'aria-label': 'Value' }}
        onChange={(text) => choose({ ...chosen, text })}
      />
      <button>Filter</button>
    </form>
  );
}

function ExpressionForm({ resource, address }: Props): VNode {
  const applied = address.query.get('filter') ?? '';
  const [text, setText] = useState(applied);
  useEffect(() => setText(applied), [applied]);
  const example = resource.fields.findLast(({ filterable }) => filterable)?.name;
  const apply = () => navigate(hrefWith(address, { filter: text.trim() || undefined }));
  return (
    <form class="expression" onSubmit={onSubmit(apply)}>
      <input
        aria-label="Filter expression"
        placeholder={example && `or an expression: ${example} != null`}
        spellcheck={false}
        autocapitalize="off"
        value={text}
        onInput={(event) => setText(event.currentTarget.value)}
      />
    </form>
  );
}
