import { arrayOf, BOOLEAN, STRING } from '../../expression/types.js';
import type { StepDefinition, StepSource } from '../../model/step.js';
import { DURATION_PATTERN, parseDuration } from '../../values/duration.js';
import { requireNewerFormat } from '../compile/source.js';
import { internalsOf } from '../execute/step-attempt.js';
import { iteratorOf } from '../feed.js';
import { BLOCK_KEYS, CONCURRENCY, LOOP_KEYS } from './keys.js';
import { lazyMap } from './lazy-map.js';
import { checkElements, eachBatch, objectOf, partsOf, TALLY, tallyOf } from './loop.js';
import { mapBatch, type MapSettings } from './map-batch.js';

const count = (description: string) => ({
  description,
  type: 'integer',
  minimum: 1,
  configurable: true,
});

export const map: StepDefinition = {
  description: 'Runs its steps for each element of a list or an iterator, as element.NAME.',
  options: {
    ...BLOCK_KEYS,
    ...LOOP_KEYS,
    concurrency: CONCURRENCY,
    chunk: count('Makes each element a list of so many.'),
    rate: {
      description: 'The most elements that start in a length of time. They are spaced evenly.',
      type: 'string',
      pattern: `^[1-9]\\d*/${DURATION_PATTERN}$`,
      configurable: true,
      expected: 'a count and a duration, such as 10/1s',
    },
    keep: {
      description:
        'results (unless stated) gives the returns in order; counts gives a tally; stream gives an iterator of them.',
      type: 'string',
      enum: ['results', 'counts', 'stream'],
    },
  },
  check(source) {
    const { list, element: item } = checkElements(source, 'map');
    const element = source.get('chunk') === undefined ? item : arrayOf(item);
    const settings = { ...settingsOf(source), block: source.block([], { element }) };
    const value = settings.block.returns.type;
    const error = objectOf({ code: STRING, message: STRING });
    const outcome = settings.collects ? objectOf({ ok: BOOLEAN, value, error, element }) : value;
    if (source.get('keep') === 'stream') {
      requireNewerFormat(source);
      return {
        nature: 'pure',
        type: iteratorOf(outcome),
        run: async (step) => lazyMap(internalsOf(step), settings, await step.evaluate(list)),
      };
    }
    return {
      nature: 'pure',
      type: settings.tallies ? TALLY : arrayOf(outcome),
      async run(step) {
        const pace = { next: 0 };
        const end = await eachBatch(step, list, (elements, progress) =>
          mapBatch({ step, settings, pace }, elements, progress),
        );
        return settings.tallies ? tallyOf(step, end) : partsOf(step);
      },
    };
  },
};

function settingsOf(source: StepSource): Omit<MapSettings, 'block'> {
  const concurrency = Number(source.get('concurrency') ?? 10);
  const [starts, period] = (source.get('rate') as string | undefined)?.split('/') ?? [];
  return {
    concurrency,
    batchSize: Number(source.get('batch_size') ?? Math.max(100, concurrency)),
    chunk: source.get('chunk') as number | undefined,
    gap: period === undefined ? undefined : Number(parseDuration(period)) / Number(starts),
    collects: source.get('on_error') === 'collect',
    tallies: source.get('keep') === 'counts',
  };
}
