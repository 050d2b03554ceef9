import type { VNode } from 'preact';
import type { Run } from '../../../model/run.js';
import type { ReactorView } from '../../protocol.js';
import { hrefTo, useNavigateIfShown } from '../address.js';
import { useWorkspace } from '../context.js';
import type { FormValues } from '../forms/form-values.js';
import { InputForm } from '../forms/input-form.js';
import { StepGraph } from '../graph/step-graph.js';
import { WhyStartButton } from '../records/why.js';
import { Heading } from '../ui/heading.js';

export interface RunDocument {
  readonly meta: { readonly run: Run };
}

/** A request need not wait for the run, because the run's page polls it. */
export const RESPOND_ASYNC = { prefer: 'respond-async' };

/** Starts a run, and opens its page. A form that begins with given values keeps no draft. */
export function StartForm({
  reactor,
  initial,
}: {
  reactor: ReactorView;
  initial?: FormValues;
}): VNode {
  const { client } = useWorkspace();
  const navigate = useNavigateIfShown();
  const { name, inputs } = reactor;

  async function start(body: string): Promise<void> {
    const { meta } = await client.post<RunDocument>(['-', 'reactors', name], {
      body,
      headers: RESPOND_ASYNC,
    });
    navigate(hrefTo(['runs', meta.run.id]));
  }

  return (
    <InputForm
      inputs={inputs}
      initial={initial}
      draftName={initial ? undefined : `reactors/${name}`}
      verb={`Start ${name}`}
      send={start}
      aside={() => <WhyStartButton reactor={name} />}
    />
  );
}

export function ReactorPage({ reactor }: { reactor: ReactorView }): VNode {
  const { name, description, steps } = reactor;
  return (
    <>
      <Heading title={name} description={description}>
        <a class="button" href={hrefTo(['runs'], new URLSearchParams({ 'filter[reactor]': name }))}>
          Its runs
        </a>
      </Heading>
      <section class="card">
        <StartForm reactor={reactor} />
      </section>
      <StepGraph steps={steps} />
    </>
  );
}
