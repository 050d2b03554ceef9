import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { InputView } from '../../protocol.js';
import { toRefusal, type Problem } from '../api/request.js';
import { useWorkspace } from '../context.js';
import { onSubmit } from '../ui/events.js';
import { RefusalNotice } from '../ui/notices.js';
import { checkDrafts } from './check.js';
import { changedMembers, encodeObject, membersOf, type Drafts } from './draft.js';
import { besideNone, Fields, place } from './fields.js';

interface Props {
  readonly inputs: readonly InputView[];
  readonly initial?: Drafts;
  /** `initial` is a stored record, and only what differs from it is sent. */
  readonly edits?: boolean;
  readonly verb: string;
  readonly destructive?: boolean;
  /** Each is given the input as JSON text, and throws a `Refusal`. */
  readonly send: (body: string) => Promise<unknown>;
  readonly dryRun?: (body: string) => Promise<unknown>;
  /** More buttons, which may ask about the input as it stands. */
  readonly aside?: (body: string | undefined) => ComponentChildren;
}

interface Verdict {
  readonly body: string;
  readonly problems: readonly Problem[];
}

const NOTHING: Drafts = new Map();
const TYPING_PAUSE_MS = 200;

export function InputForm(props: Props): VNode {
  const { inputs, initial = NOTHING, edits, verb, destructive, send, dryRun, aside } = props;
  const form = useRef<HTMLFormElement>(null);
  const [typed, setTyped] = useState(NOTHING);
  const [refusals, setRefusals] = useState(0);
  const [isSending, setSending] = useState(false);

  const drafts = new Map([...initial, ...typed]);
  const local = checkDrafts(inputs, drafts, dryRun === undefined);
  const members = edits ? changedMembers(inputs, drafts, initial) : membersOf(inputs, drafts);
  const body = local.some(({ code }) => code === 'bad_request') ? undefined : encodeObject(members);
  const [verdict, setVerdict] = useVerdict(body, isSending ? undefined : dryRun);

  // While a dry run is on its way the last one's problems stay, so that they do not flicker.
  const isCurrent = verdict?.body === body;
  const remote = (isCurrent || dryRun ? verdict?.problems : undefined) ?? [];
  const all = (isCurrent && remote.length > 0 ? remote : [...local, ...remote]).map(place);
  const general = besideNone(inputs, all).map(({ problem }) => problem);
  const problems = all.filter(({ steps }) => refusals > 0 || typed.has(steps[0] ?? ''));

  useEffect(() => {
    if (refusals > 0) form.current?.querySelector<HTMLElement>('[aria-invalid=true]')?.focus();
  }, [refusals]);

  async function submit(): Promise<void> {
    if (isSending) return;
    if (body === undefined) return setRefusals(refusals + 1);
    setSending(true);
    const outcome = await judge(body, send);
    setSending(false);
    setVerdict(outcome);
    if (outcome.problems.length > 0) setRefusals(refusals + 1);
  }

  return (
    <form ref={form} class="form" noValidate onSubmit={onSubmit(submit)}>
      {inputs.length > 0 && (
        <Fields
          {...{ inputs, drafts, problems }}
          onChange={(name, draft) => setTyped((last) => new Map(last).set(name, draft))}
          blankMeans={
            edits
              ? (input) => (input.stored && !initial.has(input.name) ? 'hidden' : undefined)
              : undefined
          }
        />
      )}
      {general.length > 0 && <RefusalNotice refusal={{ problems: general }} />}
      <div class="row">
        <button class={destructive ? 'destructive' : 'primary'} aria-disabled={isSending}>
          {verb}
        </button>
        {aside?.(body)}
        {dryRun && isCurrent && all.length === 0 && <span class="passed">The dry run passes</span>}
      </div>
    </form>
  );
}

/** What the server last said of the input. A dry run asks it whenever the typing pauses. */
function useVerdict(
  body: string | undefined,
  dryRun: Props['dryRun'],
): [Verdict | undefined, (verdict: Verdict) => void] {
  const { client } = useWorkspace();
  const [verdict, setVerdict] = useState<Verdict>();
  const pending = useRef<AbortController>(undefined);
  useEffect(() => {
    if (body === undefined || dryRun === undefined) return undefined;
    const asking = (pending.current = new AbortController());
    const ask = async () => {
      const outcome = asking.signal.aborted ? undefined : await judge(body, dryRun);
      if (!asking.signal.aborted) setVerdict(outcome);
    };
    setTimeout(() => void ask(), TYPING_PAUSE_MS);
    return () => asking.abort();
  }, [body, client]);
  const overrule = (outcome: Verdict) => {
    pending.current?.abort();
    setVerdict(outcome);
  };
  return [verdict, overrule];
}

async function judge(body: string, ask: Props['send']): Promise<Verdict> {
  try {
    await ask(body);
    return { body, problems: [] };
  } catch (thrown) {
    return { body, problems: toRefusal(thrown).problems };
  }
}
