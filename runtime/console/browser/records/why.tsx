import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ActionView, ResourceView, WhyView } from '../../protocol.js';
import { useLoad } from '../api/use-load.js';
import { useWorkspace } from '../context.js';
import { encodeObject } from '../forms/draft.js';
import { Dialog } from '../ui/dialog.js';
import { Icon } from '../ui/icon.js';
import { Loading, RefusalNotice } from '../ui/notices.js';
import { Policies } from '../ui/policies.js';

interface ActionQuestion {
  readonly resource: ResourceView;
  readonly action: ActionView;
  readonly id?: string;
  /** The input as JSON text. */
  readonly input?: string;
}

interface Question {
  readonly title: string;
  /** The path of the route, under `/console`. */
  readonly path: readonly string[];
  readonly body?: string;
}

export function WhyButton({ resource, action, id, input }: ActionQuestion): VNode {
  const named = Object.entries({ plural: resource.plural, action: action.name, ...(id && { id }) });
  const members = new Map(named.map(([name, text]) => [name, JSON.stringify(text)]));
  const body = encodeObject(input === undefined ? members : members.set('input', input));
  return <Asker title={`${resource.name}.${action.name}`} path={['why']} body={body} />;
}

export function WhyStartButton({ reactor }: { reactor: string }): VNode {
  return <Asker title={reactor} path={['why', reactor]} />;
}

/** Shows the "Why?" button, but only if the console has the key. */
function Asker(question: Question): VNode | null {
  const [isOpen, setOpen] = useState(false);
  if (useWorkspace().dev === undefined) return null;
  return (
    <>
      <button type="button" title="Why this is allowed or refused" onClick={() => setOpen(true)}>
        <Icon name="shield" /> Why?
      </button>
      {isOpen && (
        <Dialog title={question.title} onClose={() => setOpen(false)}>
          <Why {...question} />
        </Dialog>
      )}
    </>
  );
}

function Why({ path, body }: Question): VNode {
  const { client } = useWorkspace();
  const { value, refusal } = useLoad(
    () => client.askConsole<{ meta: WhyView }>(path, body),
    [client, body],
  );
  if (value === undefined) return refusal ? <RefusalNotice refusal={refusal} /> : <Loading />;
  const { answer, verdict, sections, sql } = value.meta;
  return (
    <>
      <p class={`notice ${answer === 'maybe' ? 'warning' : answer ? 'success' : 'danger'}`}>
        {verdict}
      </p>
      {sections.map((section) => (
        <section key={section.title} class="why">
          <h3>{section.title}</h3>
          <Policies judgement={section} />
        </section>
      ))}
      {sql && (
        <details>
          <summary>SQL filter</summary>
          <pre class="diagnostics" tabIndex={0}>
            {sql}
          </pre>
        </details>
      )}
    </>
  );
}
