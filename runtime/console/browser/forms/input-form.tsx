import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { InputView } from '../../protocol.js';
import type { ApiProblem } from '../api/request.js';
import { onSubmit } from '../ui/events.js';
import { ErrorNotice } from '../ui/notices.js';
import { checkFormValues, isUnsendable } from './check.js';
import { problemsWithoutField, Fields, locateProblem } from './fields.js';
import { changedMembers, encodeObject, membersOf, type FormValues } from './form-values.js';
import { useDraft } from './use-draft.js';
import { useServerValidation, type SendInput } from './use-server-validation.js';

interface Props {
  readonly inputs: readonly InputView[];
  readonly initial?: FormValues;
  /** Whether `initial` is a stored record. Only what differs from it is then sent. */
  readonly edits?: boolean;
  /** With a name, what is typed is kept when the page is left. */
  readonly draftName?: string;
  /** Says what a blank attribute means. */
  readonly blankText?: string;
  readonly verb: string;
  readonly destructive?: boolean;
  readonly send: SendInput;
  readonly dryRun?: SendInput;
  /** Renders more buttons, which get the current input. */
  readonly aside?: (body: string | undefined) => ComponentChildren;
}

const NOTHING: FormValues = new Map();

export function InputForm(props: Props): VNode {
  const { inputs, initial = NOTHING, edits, verb, destructive, send, dryRun, aside } = props;
  const form = useRef<HTMLFormElement>(null);
  const draft = useDraft(props.draftName, inputs, initial);
  const { typed } = draft;
  const [failedSubmits, setFailedSubmits] = useState(0);

  const drafts = new Map([...initial, ...typed]);
  const local = checkFormValues(inputs, drafts);
  const members = edits ? changedMembers(inputs, drafts, initial) : membersOf(inputs, drafts);
  const body = local.some(isUnsendable) ? undefined : encodeObject(members);
  const { remote, hasPassed, isSending, submit } = useServerValidation(body, send, dryRun);

  // Changes may fill in an attribute, so if there is a dry run, only the server decides what is
  // required.
  const certain = local.filter(({ code }) => !dryRun || code !== 'required');
  const all = hasPassed
    ? []
    : [...remote, ...withoutDuplicates(remote, certain)].map(locateProblem);
  const general = problemsWithoutField(inputs, all).map(({ problem }) => problem);
  // Looking for a record in a picker is no mistake until the form is sent.
  const problems = all.filter(
    ({ problem, steps }) =>
      failedSubmits > 0 || (typed.has(steps[0] ?? '') && problem.code !== 'unchosen'),
  );
  const hiddenOrNothing = ({ name, stored }: InputView) =>
    stored && !initial.has(name) ? 'hidden' : undefined;

  useEffect(() => {
    if (failedSubmits > 0) form.current?.querySelector<HTMLElement>('[aria-invalid=true]')?.focus();
  }, [failedSubmits]);

  async function attempt(): Promise<void> {
    if (isSending) return;
    if (await submit()) draft.forget();
    else setFailedSubmits(failedSubmits + 1);
  }

  return (
    <form ref={form} class="form" noValidate onSubmit={onSubmit(attempt)}>
      {draft.isRestored && (
        <p class="notice info row spread">
          This has what you typed here earlier.{' '}
          <button type="button" onClick={draft.discard}>
            Discard the draft
          </button>
        </p>
      )}
      {inputs.length > 0 && (
        <Fields
          {...{ inputs, drafts, problems }}
          onChange={draft.set}
          blankMeans={
            edits
              ? hiddenOrNothing
              : props.blankText
                ? ({ stored }) => stored && props.blankText
                : undefined
          }
        />
      )}
      {general.length > 0 && <ErrorNotice refusal={{ problems: general }} />}
      <div class="row">
        <button class={destructive ? 'destructive' : 'primary'} aria-disabled={isSending}>
          {verb}
        </button>
        {aside?.(body)}
        {hasPassed && dryRun && <span class="passed">The dry run passes</span>}
      </div>
    </form>
  );
}

function withoutDuplicates(
  remote: readonly ApiProblem[],
  local: readonly ApiProblem[],
): ApiProblem[] {
  const places = remote.map(({ source }) => `${source?.pointer}/`);
  return local.filter(
    ({ source }) => !places.some((each) => each.startsWith(`${source?.pointer}/`)),
  );
}
