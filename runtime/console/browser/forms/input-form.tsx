import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { InputView } from '../../protocol.js';
import type { Problem } from '../api/request.js';
import { onSubmit } from '../ui/events.js';
import { RefusalNotice } from '../ui/notices.js';
import { checkDrafts, isUnsendable } from './check.js';
import { changedMembers, encodeObject, membersOf, type Drafts } from './draft.js';
import { besideNone, Fields, place } from './fields.js';
import { useVerdict, type Ask } from './use-verdict.js';

interface Props {
  readonly inputs: readonly InputView[];
  readonly initial?: Drafts;
  /** Whether `initial` is a stored record. Only what differs from it is then sent. */
  readonly edits?: boolean;
  readonly verb: string;
  readonly destructive?: boolean;
  readonly send: Ask;
  readonly dryRun?: Ask;
  /** Renders more buttons, which get the current input. */
  readonly aside?: (body: string | undefined) => ComponentChildren;
}

const NOTHING: Drafts = new Map();

export function InputForm(props: Props): VNode {
  const { inputs, initial = NOTHING, edits, verb, destructive, send, dryRun, aside } = props;
  const form = useRef<HTMLFormElement>(null);
  const [typed, setTyped] = useState(NOTHING);
  const [refusals, setRefusals] = useState(0);

  const drafts = new Map([...initial, ...typed]);
  const local = checkDrafts(inputs, drafts);
  const members = edits ? changedMembers(inputs, drafts, initial) : membersOf(inputs, drafts);
  const body = local.some(isUnsendable) ? undefined : encodeObject(members);
  const { remote, hasPassed, isSending, submit } = useVerdict(body, send, dryRun);

  // Changes may fill in an attribute, so if there is a dry run, only the server decides what is
  // required.
  const certain = local.filter(({ code }) => !dryRun || code !== 'required');
  const all = hasPassed ? [] : [...remote, ...notAmong(remote, certain)].map(place);
  const general = besideNone(inputs, all).map(({ problem }) => problem);
  const problems = all.filter(({ steps }) => refusals > 0 || typed.has(steps[0] ?? ''));
  const hiddenOrNothing = ({ name, stored }: InputView) =>
    stored && !initial.has(name) ? 'hidden' : undefined;

  useEffect(() => {
    if (refusals > 0) form.current?.querySelector<HTMLElement>('[aria-invalid=true]')?.focus();
  }, [refusals]);

  async function attempt(): Promise<void> {
    if (!isSending && !(await submit())) setRefusals(refusals + 1);
  }

  return (
    <form ref={form} class="form" noValidate onSubmit={onSubmit(attempt)}>
      {inputs.length > 0 && (
        <Fields
          {...{ inputs, drafts, problems }}
          onChange={(name, draft) => setTyped((last) => new Map(last).set(name, draft))}
          blankMeans={edits ? hiddenOrNothing : undefined}
        />
      )}
      {general.length > 0 && <RefusalNotice refusal={{ problems: general }} />}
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

function notAmong(remote: readonly Problem[], local: readonly Problem[]): Problem[] {
  const places = remote.map(({ source }) => `${source?.pointer}/`);
  return local.filter(
    ({ source }) => !places.some((each) => each.startsWith(`${source?.pointer}/`)),
  );
}
