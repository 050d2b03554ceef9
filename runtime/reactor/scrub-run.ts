import type { Reactor } from '../model/reactor.js';
import type { Json, Values } from '../values/json.js';
import { inputForPolicies } from './access.js';
import type { ActiveRun } from './execute/active-run.js';
import type { JournalEntry, StepState } from './journal/entry.js';
import { holdsSensitive } from './secrets.js';

/** What stays of a run that held sensitive values, once it has ended for good. */
export interface ScrubbedRun {
  readonly input: Values;
  /** The entries that replace the whole journal. */
  readonly entries: readonly JournalEntry[];
}

/**
 * Removes the sensitive values from an ended run, and keeps the other inputs and the results of the
 * steps. What only served to continue the run, such as its undos, is dropped. Returns undefined if
 * the run held no sensitive value.
 */
export function withoutSecrets(
  run: ActiveRun,
  reactor: Reactor | undefined,
): ScrubbedRun | undefined {
  const { program, secrets, stored, journal } = run;
  const passedIn = stored.options.sensitiveInputs ?? [];
  if (!program.hasSensitiveInputs && passedIn.length === 0 && !secrets.cameFromSteps)
    return undefined;

  const others = Object.entries(stored.input).filter(([name]) => {
    const type = program.workflow.inputs.get(name)?.type;
    return !passedIn.includes(name) && !(type && holdsSensitive(type));
  });
  const input = {
    ...Object.fromEntries(others.map(([name, value]) => [name, secrets.scrub(value)])),
    ...inputForPolicies(reactor, Object.fromEntries(others)),
  };

  // The secrets of a loop's earlier elements are forgotten, so no later result could be cleared of them.
  const keepsResults = !secrets.cameFromLoops;
  const scrub = (value: Json | undefined) =>
    keepsResults && value !== undefined ? secrets.scrub(value) : undefined;
  const scrubState = (state: StepState): StepState => ({
    ...state,
    added: undefined,
    sender: undefined,
    arguments: scrub(state.arguments),
    preview: scrub(state.preview),
  });
  const entries = journal.entries
    .filter(({ kind }) => kind === 'step' || (kind === 'part' && keepsResults))
    .map(({ seq, kind, path, state, value }) => ({
      ...{ seq, kind, path },
      state: state && scrubState(state),
      value: keepsResults ? secrets.scrub(value) : null,
    }));
  return { input, entries };
}
