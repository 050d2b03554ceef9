import type { VNode } from 'preact';
import { useId, useLayoutEffect, useState } from 'preact/hooks';
import type { FieldView, ResourceView, TypeView } from '../../protocol.js';
import { hrefWith, navigate, type ConsoleAddress } from '../address.js';
import { resourceAt, useWorkspace } from '../context.js';
import { Control } from '../forms/control.js';
import { isUnchosen, listItems, scalarText } from '../forms/form-values.js';
import { onSubmit } from '../ui/events.js';
import { formatInstant } from '../ui/format.js';
import { Icon } from '../ui/icon.js';
import { holdsSensitive } from '../ui/value.js';
import {
  addCondition,
  conditionsIn,
  OPERATOR_WORDS,
  operatorsFor,
  takesList,
  withConditions,
  type Condition,
} from './conditions.js';
import { canSearch } from './list-query.js';
import { RecordName } from './record-name.js';

interface Props {
  readonly resource: ResourceView;
  readonly address: ConsoleAddress;
}

/** The condition that is being typed. */
interface ConditionDraft {
  readonly name: string | undefined;
  readonly operator: string;
  readonly text: string;
}

const BOOLEAN: TypeView = { name: 'boolean', base: 'boolean' };
const STRING: TypeView = { name: 'string', base: 'string' };

/** The search box, a condition and an expression. They are one form, so that all that is on show applies. */
export function FilterBar({ resource, address }: Props): VNode {
  const [search, setSearch] = useParameter(address, 'search');
  const [expression, setExpression] = useParameter(address, 'filter');
  const [draft, setDraft] = useState<ConditionDraft>({
    name: resource.label,
    operator: '',
    text: '',
  });
  const [problem, setProblem] = useState<string>();
  const conditions = conditionsIn(address.query);
  const fields = filterableFields(resource);
  const field = fields.find(({ name }) => name === draft.name) ?? fields[0];
  const operators = field ? operatorsOf(resource, field) : [];
  const operator = operators.find((each) => each === draft.operator) ?? operators[0] ?? 'eq';
  const example = resource.fields.findLast(({ filterable }) => filterable)?.name;

  function apply(): void {
    setProblem(isUnchosen(draft.text) ? 'Choose a record from the list.' : undefined);
    if (isUnchosen(draft.text)) return;
    const typed = takesList(operator) ? listItems(draft.text) : [draft.text].filter(Boolean);
    const all =
      field && typed.length > 0
        ? addCondition(conditions, {
            path: field.name,
            operator,
            values: typed.map((text) => scalarText(field.type, text)),
          })
        : conditions;
    const changes = { search: search.trim() || undefined, filter: expression.trim() || undefined };
    navigate(hrefWith({ ...address, query: withConditions(address.query, all) }, changes));
    setDraft({ ...draft, text: '' });
  }

  return (
    <form class="filters" onSubmit={onSubmit(apply)}>
      {canSearch(resource) && (
        <input
          class="search"
          type="search"
          aria-label="Search"
          placeholder="Search…"
          value={search}
          onInput={(event) => setSearch(event.currentTarget.value)}
        />
      )}
      {field && (
        <ConditionFields
          {...{ resource, fields, field, operators, operator }}
          text={draft.text}
          onChange={setDraft}
        />
      )}
      <div class="expression">
        <input
          aria-label="Filter expression"
          placeholder={example && `${example} != null`}
          title="An expression"
          spellcheck={false}
          autocapitalize="off"
          value={expression}
          onInput={(event) => setExpression(event.currentTarget.value)}
        />
        <button>Filter</button>
      </div>
      {problem && (
        <p class="error conditions" role="alert">
          {problem}
        </p>
      )}
      {conditions.length > 0 && (
        <div class="row conditions">
          {conditions.map((condition, index) => (
            <ConditionChip
              key={index}
              {...{ resource, condition }}
              href={hrefWith(
                {
                  ...address,
                  query: withConditions(address.query, conditions.toSpliced(index, 1)),
                },
                {},
              )}
            />
          ))}
        </div>
      )}
    </form>
  );
}

/** Holds the text of a box, which starts over whenever its parameter in the address changes. */
function useParameter({ query }: ConsoleAddress, name: string): [string, (text: string) => void] {
  const applied = query.get(name) ?? '';
  const [text, setText] = useState(applied);
  useLayoutEffect(() => setText(applied), [applied]);
  return [text, setText];
}

/** Sensitive fields are left out, because filters go into the address and so into the browser's history. */
function filterableFields({ fields, relationships }: ResourceView): FieldView[] {
  const parents = relationships.flatMap(({ label }) => label ?? []);
  return [...fields, ...parents].filter(
    ({ filterable, type }) => filterable && !holdsSensitive(type),
  );
}

/** Gives the plural of the resource whose ids a field holds. */
function referencedBy({ relationships }: ResourceView, name: string): string | undefined {
  return relationships.find(({ attribute, holdsId }) => attribute === name && holdsId)?.target;
}

function operatorsOf(resource: ResourceView, { name, type }: FieldView): string[] {
  return referencedBy(resource, name) ? ['eq', 'ne', 'in', 'not_in', 'null'] : operatorsFor(type);
}

interface ConditionProps {
  readonly resource: ResourceView;
  readonly fields: readonly FieldView[];
  readonly field: FieldView;
  readonly operators: readonly string[];
  readonly operator: string;
  readonly text: string;
  readonly onChange: (draft: ConditionDraft) => void;
}

function ConditionFields({
  resource,
  fields,
  field,
  operators,
  operator,
  text,
  onChange,
}: ConditionProps): VNode {
  const id = useId();
  const { name } = field;
  const item = field.type.base === 'text' ? STRING : field.type;
  const list: TypeView = { name: 'list', base: 'array', items: item };
  const type = operator === 'null' ? BOOLEAN : takesList(operator) ? list : item;
  const shapeOf = (each: string) => (each === 'null' ? each : takesList(each));

  function changeOperator(next: string): void {
    const keepsText = shapeOf(next) === shapeOf(operator) && next !== 'null';
    onChange({ name, operator: next, text: keepsText ? text : next === 'null' ? 'true' : '' });
  }

  return (
    <div class="condition">
      <select
        aria-label="Field"
        value={name}
        onInput={(event) => onChange({ name: event.currentTarget.value, operator: '', text: '' })}
      >
        {fields.map((each) => (
          <option key={each.name}>{each.name}</option>
        ))}
      </select>
      <select
        aria-label="Operator"
        value={operator}
        onInput={(event) => changeOperator(event.currentTarget.value)}
      >
        {operators.map((each) => (
          <option key={each} value={each}>
            {OPERATOR_WORDS.get(each)}
          </option>
        ))}
      </select>
      <Control
        {...{ id, type }}
        references={operator === 'null' ? undefined : referencedBy(resource, name)}
        value={text}
        aria={{ 'aria-label': 'Value' }}
        onChange={(typed) => onChange({ name, operator, text: typed })}
      />
    </div>
  );
}

function ConditionChip({
  resource,
  condition,
  href,
}: {
  resource: ResourceView;
  condition: Condition;
  href: string;
}): VNode {
  const { path, operator, values } = condition;
  const target = resourceAt(
    useWorkspace().model,
    operator === 'null' ? undefined : referencedBy(resource, path),
  );
  const isInstant = resource.fields.some(
    ({ name, type }) => name === path && type.base === 'datetime',
  );
  return (
    <a class="chip" href={href}>
      <span>
        <span class="unseen">Remove the filter</span> {path}{' '}
        {OPERATOR_WORDS.get(operator) ?? operator}{' '}
        {values.map((value, index) => (
          <>
            {index > 0 && ', '}
            {target ? (
              <RecordName resource={target} id={value} />
            ) : isInstant ? (
              formatInstant(value)
            ) : (
              value
            )}
          </>
        ))}
      </span>
      <Icon name="close" />
    </a>
  );
}
