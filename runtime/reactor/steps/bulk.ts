import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import { mapWithPublicForm } from '../../errors/public-form.js';
import type { Input, Session } from '../../model/session.js';
import { commitsWithJournal } from '../../model/source.js';
import type { StepDefinition, StepExecution } from '../../model/step.js';
import { internalsOf } from '../execute/step-attempt.js';
import { BadElement, type FeedElement } from '../feed.js';
import type { StepRecords } from '../renames.js';
import { ACTION_NAME, LOOP_KEYS, schemaRef } from './keys.js';
import {
  advanceProgress,
  checkElements,
  eachBatch,
  TALLY,
  tallyCheckpoint,
  tallyOf,
  type ElementFailure,
} from './loop.js';
import { checkTarget, recordsOf, type ActionTarget } from './records.js';

export const bulk: StepDefinition = {
  description: 'Runs a create or upsert action for each row, in batches that commit one by one.',
  schema: ACTION_NAME,
  options: { ...LOOP_KEYS, rows: schemaRef('value', 'A list or an iterator of inputs.') },
  check(source) {
    const target = checkTarget(source, 'bulk', 'create');
    const { list } = checkElements(source, 'rows');
    const isAtomic = commitsWithJournal(target.resource);
    if (!isAtomic) source.outsideTransactions();
    const size = Number(source.get('batch_size') ?? 1000);
    const collects = source.get('on_error') === 'collect';
    return {
      nature: 'batches',
      type: TALLY,
      async run(step) {
        const end = await eachBatch(step, list, async ({ reader }, before) => {
          const { elements, next } = await reader.read(before.position, size);
          let state = before;
          const write = (session: Session) =>
            writeRows(
              step,
              recordsOf(step, target.resource, session),
              target,
              elements,
              before.count + before.failed,
              collects,
            );
          // Outside `main` a batch commits before its checkpoint, so a crash between the two repeats it.
          const written = isAtomic ? undefined : await write(step.session);
          await step.checkpoint(async (session) => {
            const failures = written ?? (await write(session));
            const after = advanceProgress(before, next, elements.length, failures.length);
            const reached = tallyCheckpoint(before, after, failures);
            state = reached.state;
            return reached;
          });
          return state;
        });
        return tallyOf(step, end);
      },
    };
  },
};

async function writeRows(
  step: StepExecution,
  records: StepRecords,
  { action }: ActionTarget,
  elements: readonly FeedElement[],
  first: number,
  collects: boolean,
): Promise<ElementFailure[]> {
  const failures: ElementFailure[] = [];
  const fail = (at: number, error: AshlarError): void => {
    const { code, message, errors } = error;
    const index = first + at;
    if (!collects) {
      const numbered = (each: ErrorDetail) => ({
        ...each,
        message: `Element ${index}: ${each.message}`,
      });
      throw new AshlarError(errors.map((each) => mapWithPublicForm(each, numbered)));
    }
    internalsOf(step).noteCaught(error);
    const given = elements[at] ?? null;
    failures.push({
      index,
      element: given instanceof BadElement ? given.element : given,
      code,
      message,
    });
  };

  const good: number[] = [];
  for (const [at, element] of elements.entries()) {
    if (element instanceof BadElement) fail(at, new AshlarError(element.errors));
    else good.push(at);
  }
  await records.createMany(
    good.map((at) => elements[at] as Input),
    { action: action.name, onFailure: (row, error) => fail(good[row] ?? row, error) },
  );
  return failures.sort((a, b) => a.index - b.index);
}
