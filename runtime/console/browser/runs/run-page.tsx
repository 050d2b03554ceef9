import type { VNode } from 'preact';
import type { Run, RunStep } from '../../../model/run.js';
import type { Json, JsonObject } from '../../../values/json.js';
import { hrefTo } from '../address.js';
import { useLoad } from '../api/use-load.js';
import { useWorkspace } from '../context.js';
import { StepGraph } from '../graph/step-graph.js';
import { formatInstant } from '../ui/format.js';
import { Heading } from '../ui/heading.js';
import { Loading, ErrorNotice } from '../ui/notices.js';
import { headings, Table } from '../ui/table.js';
import { ResultCard } from '../ui/value.js';
import type { RunDocument } from './reactor-page.js';
import { hasFinished, Status, timeTaken } from './status.js';
import { RunControls } from './run-controls.js';

const POLL_MS = { working: 300, resting: 1500 };

function pollDelay({ meta: { run } }: RunDocument): number | undefined {
  if (hasFinished(run.status)) return undefined;
  return POLL_MS[['pending', 'running', 'undoing'].includes(run.status) ? 'working' : 'resting'];
}

export function RunPage({ id }: { id: string }): VNode {
  const { client, model, dev } = useWorkspace();
  const {
    value,
    error: refusal,
    refresh,
  } = useLoad(
    async () => {
      const read = await client.get<RunDocument>(['-', 'runs', id]);
      // The key of `ashlar dev` may inspect any run that the chosen caller may read.
      return dev ? client.postToConsole<RunDocument>(['runs', id]) : read;
    },
    [client],
    pollDelay,
  );
  const run = value?.meta.run;
  const reactor = model.reactors.find(({ name }) => name === run?.reactor);
  const title = run && (
    <>
      {run.reactor}{' '}
      <span aria-live="polite">
        <Status status={run.status} />
      </span>
    </>
  );
  return (
    <>
      <Heading
        title={title ?? 'Run'}
        description={<code>{id}</code>}
        trail={[{ name: 'Runs', href: hrefTo(['runs']) }]}
      >
        {run && <RunControls run={run} reactor={reactor} onSteered={refresh} />}
      </Heading>
      {refusal && <ErrorNotice refusal={refusal} />}
      {!refusal && !run && <Loading />}
      {run && run.errors.length > 0 && <Errors run={run} />}
      {run && run.waiting_for.length > 0 && <Waits run={run} />}
      {run && <Facts run={run} />}
      {run && reactor && <StepGraph steps={reactor.steps} begun={run.steps} />}
      {run && run.steps.length > 0 && <StepsTable run={run} />}
      {run?.status === 'succeeded' && <ResultCard value={run.result} />}
    </>
  );
}

const WAITS = { sleep: 'its sleep to end', retry: 'its next attempt', turn: 'its turn' };

function Waits({ run }: { run: Run }): VNode {
  return (
    <section class="notice warning" aria-label="Waits">
      {run.waiting_for.map(({ step, kind, signal, until }) => (
        <p key={step}>
          {step === null ? 'The run' : <b>{step}</b>} waits for{' '}
          {kind === 'signal' ? `the signal ${signal}` : WAITS[kind]}
          {until !== null && `, until ${formatInstant(until)}`}.
        </p>
      ))}
    </section>
  );
}

/** Shows the run's times, the reactor's `show` and, to one who may inspect the run, its input and starter. */
function Facts({ run }: { run: Run }): VNode {
  const membersOf = (value: Json | undefined, prefix = '') =>
    Object.entries((value ?? {}) as JsonObject).map(
      ([name, member]) => [prefix + name, member] as const,
    );
  const times = { created: run.created_at, started: run.started_at, finished: run.finished_at };
  const facts = [
    ...membersOf(run.show),
    ...Object.entries(times).map(([name, time]) => [name, time && formatInstant(time)] as const),
    ...membersOf(run.input, 'input.'),
    ...membersOf(run.starter, 'starter.'),
  ].filter(([, value]) => value !== null);
  return (
    <dl class="card facts" aria-label="About the run">
      {facts.map(([name, value], index) => (
        <div key={index}>
          <dt>{name}</dt>
          <dd>
            {typeof value === 'string' ? <bdi>{value}</bdi> : <code>{JSON.stringify(value)}</code>}
          </dd>
        </div>
      ))}
    </dl>
  );
}

function StepValues({
  step: { arguments: given, result, error, elements },
}: {
  step: RunStep;
}): VNode | null {
  const text = JSON.stringify({ arguments: given, result, error, elements }, null, 2);
  return text === '{}' ? null : (
    <details>
      <summary>values</summary>
      <pre>{text}</pre>
    </details>
  );
}

function Errors({ run }: { run: Run }): VNode {
  return (
    <section class="notice danger" aria-label="Errors">
      {run.errors.map(({ code, message, step }, index) => (
        <p key={index}>
          <code class="code">{code}</code> {step !== null && <b>{step}: </b>}
          {message}
        </p>
      ))}
    </section>
  );
}

/**
 * Lists the steps of a run. It includes those that the graph lacks, because code added them or a
 * reload removed them.
 */
function StepsTable({ run }: { run: Run }): VNode {
  return (
    <section class="card listing">
      <Table
        label="steps"
        head={headings('step', 'status', 'attempts', 'started', 'took', 'details')}
      >
        {run.steps.map((step) => (
          <tr key={step.name}>
            <th scope="row">{step.name}</th>
            <td>
              <Status status={step.status} />
            </td>
            <td>{step.attempts}</td>
            <td>{formatInstant(step.started_at ?? '')}</td>
            <td>{timeTaken([step])}</td>
            <td>
              {step.fallback && 'fallback'}
              {step.failures !== undefined && `${step.failures} failed`}
              <StepValues step={step} />
            </td>
          </tr>
        ))}
      </Table>
    </section>
  );
}
