import { useState } from 'preact/hooks';
import type { InputView } from '../../protocol.js';
import { holdsSensitive } from '../ui/value.js';
import type { FormValue, FormValues } from './form-values.js';

const PREFIX = 'ashlar.console.1.draft.';

export interface FormDraft {
  /** What has been typed, by the name of its input. */
  readonly typed: FormValues;
  /** Whether some of it was typed on an earlier visit. */
  readonly isRestored: boolean;
  readonly set: (name: string, value: FormValue) => void;
  /** Empties the form's fields, and forgets the draft. */
  readonly discard: () => void;
  /** Forgets the draft, but leaves the fields as they are. */
  readonly forget: () => void;
}

/**
 * Holds what is typed into a form. With a name, the draft outlasts the page for as long as the tab is
 * open. It leaves out sensitive values and files, and it keeps the lock that the typing began with.
 */
export function useDraft(
  name: string | undefined,
  inputs: readonly InputView[],
  initial: FormValues,
): FormDraft {
  const [state, setState] = useState(() => {
    const typed = read(name);
    return { typed, isRestored: typed.size > 0 };
  });
  const forget = () => write(name, undefined);

  function remember(typed: FormValues): void {
    const kept = inputs.flatMap((input) => {
      const value =
        typed.get(input.name) ?? (input.stored === 'lock' ? initial.get(input.name) : undefined);
      return value === undefined || input.type.isFile || holdsSensitive(input.type)
        ? []
        : [[input.name, value] as const];
    });
    write(name, new Map(kept));
  }

  return {
    ...state,
    forget,
    set: (field, value) =>
      setState((last) => {
        const typed = new Map(last.typed).set(field, value);
        remember(typed);
        return { ...last, typed };
      }),
    discard() {
      forget();
      setState({ typed: new Map(), isRestored: false });
    },
  };
}

/** Forgets every draft, so that the next person at this tab sees none of them. */
export function forgetDrafts(): void {
  try {
    for (const key of Object.keys(sessionStorage))
      if (key.startsWith(PREFIX)) sessionStorage.removeItem(key);
  } catch {
    // The browser allows no storage, so there are none.
  }
}

function read(name: string | undefined): FormValues {
  const revive = (_key: string, value: unknown) =>
    typeof value === 'object' && value !== null && !Array.isArray(value)
      ? new Map(Object.entries(value))
      : value;
  try {
    return JSON.parse(
      (name && sessionStorage.getItem(PREFIX + name)) || '{}',
      revive,
    ) as FormValues;
  } catch {
    return new Map();
  }
}

function write(name: string | undefined, typed: FormValues | undefined): void {
  if (name === undefined) return;
  const replace = (_key: string, value: unknown): unknown =>
    value instanceof Map ? Object.fromEntries(value) : value;
  try {
    if (typed?.size) sessionStorage.setItem(PREFIX + name, JSON.stringify(typed, replace));
    else sessionStorage.removeItem(PREFIX + name);
  } catch {
    // Without storage, or with too little, the draft lasts as long as the page.
  }
}
