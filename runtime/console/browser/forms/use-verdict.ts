import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { toRefusal, type Problem } from '../api/request.js';
import { useWorkspace } from '../context.js';

/** Sends a form's input as JSON text, and throws a `RequestError` if it is refused. */
export type Ask = (body: string) => Promise<unknown>;

interface Verdict {
  readonly body: string;
  readonly problems: readonly Problem[];
}

export interface Judging {
  readonly remote: readonly Problem[];
  /** Whether the server accepts the current input. */
  readonly hasPassed: boolean;
  readonly isSending: boolean;
  /** Sends the input, and tells whether it was accepted. */
  readonly submit: () => Promise<boolean>;
}

const TYPING_PAUSE_MS = 200;

/** Tracks the server's validation of a form. A dry run is sent whenever the typing pauses. */
export function useVerdict(body: string | undefined, send: Ask, dryRun?: Ask): Judging {
  const { client } = useWorkspace();
  const [verdict, setVerdict] = useState<Verdict>();
  const [isSending, setSending] = useState(false);
  const pending = useRef<AbortController>(undefined);

  useLayoutEffect(() => {
    // The previous problems stay while a dry run is pending, so that they do not flicker.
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
