import { parseArgs } from 'node:util';
import { cleanUpTo } from '../../support/cleanup.js';
import { databases } from '../../support/databases.js';
import { sharedData } from '../../support/missing.js';

/**
 * Runs a benchmark with the command line's options, and drops what it made however it ends.
 * `numbers` gives its own options, each as `[default, meaning]`.
 */
export async function runBenchmark({ workloads, numbers }, benchmark) {
  const usage = usageOf(workloads, numbers);
  process.once('SIGINT', () => cleanUpTo(0).finally(() => process.exit(130)));
  try {
    const options = readOptions(workloads, numbers, usage);
    if (options.help) console.log(usage);
    else if (options.chinook === undefined) throw new Error(`The data is missing.\n${usage}`);
    else await benchmark(options);
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  } finally {
    await cleanUpTo(0);
  }
}

function usageOf(workloads, numbers) {
  const lines = [
    ['NAME', 'a script of test/bench/, each with its own options (default: http)'],
    ['--database a,b', 'sqlite, mariadb, postgres (default: all that answer)'],
    workloads && ['--workload a,b', `${workloads.map(({ name }) => name).join(', ')}`],
    ...Object.entries(numbers).map(([name, [value, meaning]]) => [`--${name} ${value}`, meaning]),
    ['--chinook DIR', 'the data as CSV files (default: ../shared/chinook)'],
  ];
  const table = lines.filter(Boolean).map(([option, meaning]) => option.padEnd(18) + meaning);
  return ['npm run bench -- [NAME] [options]', ...table].join('\n  ');
}

function readOptions(workloads, numbers, usage) {
  const names = [
    'database',
    'chinook',
    ...(workloads ? ['workload'] : []),
    ...Object.keys(numbers),
  ];
  const texts = Object.fromEntries(names.map((name) => [name, { type: 'string' }]));
  const { values } = parseArgs({ options: { ...texts, help: { type: 'boolean' } } });
  const choose = (all, list) =>
    (list?.split(',') ?? all.map(({ name }) => name)).map((name) => {
      const found = all.find((each) => each.name === name);
      if (found === undefined) throw new Error(`There is no "${name}" here.\n${usage}`);
      return found;
    });
  const options = {
    help: values.help,
    databases: choose(databases, values.database),
    workloads: workloads && choose(workloads, values.workload),
    chinook: values.chinook ?? sharedData('chinook'),
  };
  for (const [name, [preset]] of Object.entries(numbers)) {
    options[name] = Number(values[name] ?? preset);
    if (!(options[name] > 0)) throw new Error(`--${name} must be a number above 0.\n${usage}`);
  }
  return options;
}
