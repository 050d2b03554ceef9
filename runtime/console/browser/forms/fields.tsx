import type { VNode } from 'preact';
import { useId } from 'preact/hooks';
import type { InputView } from '../../protocol.js';
import type { ApiProblem } from '../api/request.js';
import { Icon } from '../ui/icon.js';
import { problemText } from '../ui/notices.js';
import { Control } from './control.js';
import {
  fieldsOf,
  rowsOf,
  textOf,
  widgetFor,
  type FormValue,
  type FormValues,
} from './form-values.js';
import { Offers } from './offers.js';

/** A problem, with the path from a part of the form to the field that it is about. */
export interface LocatedProblem {
  readonly problem: ApiProblem;
  readonly steps: readonly string[];
}

interface FieldsProps {
  readonly inputs: readonly InputView[];
  readonly drafts: FormValues;
  readonly problems: readonly LocatedProblem[];
  readonly onChange: (name: string, draft: FormValue) => void;
  /** Gives the placeholder that says what a blank field means. */
  readonly blankMeans?: (input: InputView) => string | undefined;
}

interface FieldProps {
  readonly input: InputView;
  readonly draft: FormValue | undefined;
  readonly problems: readonly LocatedProblem[];
  readonly onChange: (draft: FormValue) => void;
  readonly placeholder?: string;
}

export function locateProblem(problem: ApiProblem): LocatedProblem {
  const { source, meta } = problem;
  return {
    problem,
    steps: source?.pointer?.split('/').slice(1) ?? (meta?.field ? [meta.field] : []),
  };
}

function problemsUnder(step: string, problems: readonly LocatedProblem[]): LocatedProblem[] {
  return problems
    .filter(({ steps }) => steps[0] === step)
    .map(({ problem, steps }) => ({ problem, steps: steps.slice(1) }));
}

export function problemsWithoutField(
  inputs: readonly InputView[],
  problems: readonly LocatedProblem[],
): LocatedProblem[] {
  return problems.filter(({ steps }) => !inputs.some(({ name }) => name === steps[0]));
}

const defaultOrNothing = ({ hasDefault }: InputView) => (hasDefault ? 'the default' : undefined);

export function Fields(props: FieldsProps): VNode {
  const { inputs, drafts, problems, onChange, blankMeans = defaultOrNothing } = props;
  return (
    <div class="fields">
      {inputs.map((input) => {
        const Widget =
          { fields: ObjectField, rows: RowsField }[widgetFor(input.type) as string] ?? TextField;
        return (
          <Widget
            key={input.name}
            input={input}
            draft={drafts.get(input.name)}
            problems={problemsUnder(input.name, problems)}
            placeholder={blankMeans(input)}
            onChange={(draft) => onChange(input.name, draft)}
          />
        );
      })}
    </div>
  );
}

function TextField({ input, draft, problems, onChange, placeholder }: FieldProps): VNode {
  const id = useId();
  const { name, type, required, references, replaces } = input;
  const isWide = widgetFor(type) === 'json' || type.base === 'text' || replaces !== undefined;
  return (
    <div class={isWide ? 'field wide' : 'field'}>
      <div class="caption">
        <label for={id}>{name}</label>
        <TypeLabel input={input} />
      </div>
      <Control
        {...{ id, type, references, placeholder, onChange }}
        value={textOf(draft)}
        aria={{
          'aria-required': required,
          'aria-invalid': problems.length > 0,
          'aria-describedby': `${id}-notes`,
        }}
      />
      {input.offers && <Offers {...{ input, onChange }} text={textOf(draft)} />}
      <Notes id={`${id}-notes`} input={input} problems={problems} />
    </div>
  );
}

function ObjectField({ input, draft, problems, onChange }: FieldProps): VNode {
  const inputs = input.type.fields ?? [];
  const drafts = fieldsOf(draft);
  return (
    <fieldset class="wide">
      <legend>
        {input.name} <TypeLabel input={input} />
      </legend>
      <Fields
        {...{ inputs, drafts, problems }}
        onChange={(name, changed) => onChange(new Map(drafts).set(name, changed))}
      />
      <Notes input={input} problems={problemsWithoutField(inputs, problems)} />
    </fieldset>
  );
}

function RowsField({ input, draft, problems, onChange }: FieldProps): VNode {
  const { name, type } = input;
  const rows = rowsOf(draft);
  return (
    <fieldset class="wide">
      <legend>
        {name} <TypeLabel input={input} />
      </legend>
      {rows.map((row, index) => (
        <div key={index} class="item">
          <ObjectField
            input={{ name: `${name} ${index + 1}`, type: type.items ?? type, required: false }}
            draft={row}
            problems={problemsUnder(String(index), problems)}
            onChange={(changed) => onChange(rows.with(index, changed))}
          />
          <button
            type="button"
            class="quiet"
            aria-label={`Remove ${name} ${index + 1}`}
            onClick={() => onChange(rows.toSpliced(index, 1))}
          >
            <Icon name="close" />
          </button>
        </div>
      ))}
      <button type="button" onClick={() => onChange([...rows, ''])}>
        <Icon name="plus" /> Add to {name}
      </button>
      <Notes
        input={input}
        problems={problems.filter(({ steps }) => !(Number(steps[0]) < rows.length))}
      />
    </fieldset>
  );
}

function TypeLabel({ input: { type, required, references } }: { input: InputView }): VNode {
  return (
    <span class="kind">
      {references ? `from ${references}` : type.name}
      {required && <b> · required</b>}
    </span>
  );
}

function Notes(props: {
  id?: string;
  input: InputView;
  problems: readonly LocatedProblem[];
}): VNode {
  const { description, replaces } = props.input;
  return (
    <div id={props.id} aria-live="polite">
      {props.problems.map(({ problem }, index) => (
        <p key={index} class="error">
          {problemText(problem)}
        </p>
      ))}
      {description && <p class="help">{description}</p>}
      {replaces && <p class="help">Give all of them: this replaces what the record has.</p>}
    </div>
  );
}
