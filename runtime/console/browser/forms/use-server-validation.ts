import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { toRequestError, type ApiProblem } from '../api/request.js';
import { useWorkspace } from '../context.js';

/** Sends a form's input as JSON text, and throws a `RequestError` if it is refused. */
export type SendInput = (body: string) => Promise<unknown>;

interface ServerResult {
  readonly body: string;
  readonly problems: readonly ApiProblem[];
}

export interface ServerValidation {
  readonly remote: readonly ApiProblem[];
  /** Whether the server accepts the current input. */
  readonly hasPassed: boolean;
  readonly isSending: boolean;
  /** Sends the input, and tells whether it was accepted. */
  readonly submit: () => Promise<boolean>;
}

const TYPING_PAUSE_MS = 200;

/** Tracks the server's validation of a form. A dry run is sent whenever the typing pauses. */
export function useServerValidation(
  body: string | undefined,
  send: SendInput,
  dryRun?: SendInput,
): ServerValidation {
  const { client } = useWorkspace();
  const [result, setResult] = useState<ServerResult>();
  const [isSending, setSending] = useState(false);
  const pending = useRef<AbortController>(undefined);

  useLayoutEffect(() => {
    // The previous problems stay while a dry run is pending, so that they do not flicker.
    if (body === undefined || dryRun === undefined) return setResult(undefined);
    const controller = (pending.current = new AbortController());
    const ask = async () => {
      const outcome = controller.signal.aborted ? undefined : await sendInput(body, dryRun);
      if (!controller.signal.aborted) setResult(outcome);
    };
    setTimeout(() => void ask(), TYPING_PAUSE_MS);
    return () => controller.abort();
  }, [body, client]);

  async function submit(): Promise<boolean> {
    if (body === undefined) return false;
    pending.current?.abort();
    setSending(true);
    const outcome = await sendInput(body, send);
    setSending(false);
    setResult(outcome);
    return outcome.problems.length === 0;
  }

  const remote = result?.problems ?? [];
  const hasPassed = result !== undefined && result.body === body && remote.length === 0;
  return { remote, hasPassed, isSending, submit };
}

async function sendInput(body: string, ask: SendInput): Promise<ServerResult> {
  try {
    await ask(body);
    return { body, problems: [] };
  } catch (thrown) {
    return { body, problems: toRequestError(thrown).problems };
  }
}
