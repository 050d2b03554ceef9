import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { toRefusal, type Problem } from '../api/request.js';
import { useWorkspace } from '../context.js';

/** Is given a form's input as JSON text, and throws a `Refusal`. */
export type Ask = (body: string) => Promise<unknown>;

interface Verdict {
  readonly body: string;
  readonly problems: readonly Problem[];
}

export interface Judging {
  readonly remote: readonly Problem[];
  /** The server takes the input as it now stands. */
  readonly hasPassed: boolean;
  readonly isSending: boolean;
  /** Gives whether the input was taken. */
  readonly submit: () => Promise<boolean>;
}

const TYPING_PAUSE_MS = 200;

/** What the server says of the input. A dry run asks it whenever the typing pauses. */
export function useVerdict(body: string | undefined, send: Ask, dryRun?: Ask): Judging {
  const { client } = useWorkspace();
  const [verdict, setVerdict] = useState<Verdict>();
  const [isSending, setSending] = useState(false);
  const pending = useRef<AbortController>(undefined);

  useLayoutEffect(() => {
    // While a dry run is on its way the last one's problems stay, so that they do not flicker.
    if (body === undefined || dryRun === undefined) return setVerdict(undefined);
    const asking = (pending.current = new AbortController());
    const ask = async () => {
      const outcome = asking.signal.aborted ? undefined : await judge(body, dryRun);
      if (!asking.signal.aborted) setVerdict(outcome);
    };
    setTimeout(() => void ask(), TYPING_PAUSE_MS);
    return () => asking.abort();
  }, [body, client]);

  async function submit(): Promise<boolean> {
    if (body === undefined) return false;
    pending.current?.abort();
    setSending(true);
    const outcome = await judge(body, send);
    setSending(false);
    setVerdict(outcome);
    return outcome.problems.length === 0;
  }

  const remote = verdict?.problems ?? [];
  const hasPassed = verdict !== undefined && verdict.body === body && remote.length === 0;
  return { remote, hasPassed, isSending, submit };
}

async function judge(body: string, ask: Ask): Promise<Verdict> {
  try {
    await ask(body);
    return { body, problems: [] };
  } catch (thrown) {
    return { body, problems: toRefusal(thrown).problems };
  }
}
