import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ActionView, ResourceView, WhyView } from '../../protocol.js';
import { useLoad } from '../api/use-load.js';
import { useWorkspace } from '../context.js';
import { encodeObject } from '../forms/form-values.js';
import { Dialog } from '../ui/dialog.js';
import { Icon } from '../ui/icon.js';
import { Loading, ErrorNotice } from '../ui/notices.js';
import { Policies } from '../ui/policies.js';

interface ActionRequest {
  readonly resource: ResourceView;
  readonly action: ActionView;
  readonly id?: string;
  /** The input as JSON text. */
  readonly input?: string;
}

interface WhyRequest {
  readonly title: string;
  /** The path of the route, under `/console`. */
  readonly path: readonly string[];
  readonly body?: string;
}

export function WhyButton({ resource, action, id, input }: ActionRequest): VNode {
  const named = Object.entries({ plural: resource.plural, action: action.name, ...(id && { id }) });
  const members = new Map(named.map(([name, text]) => [name, JSON.stringify(text)]));
  const body = encodeObject(input === undefined ? members : members.set('input', input));
  return <WhyDialogButton title={`${resource.name}.${action.name}`} path={['why']} body={body} />;
}

export function WhyStartButton({ reactor }: { reactor: string }): VNode {
  return <WhyDialogButton title={reactor} path={['why', reactor]} />;
}

/** Shows the "Why?" button, but only if the console has the key. */
function WhyDialogButton(question: WhyRequest): VNode | null {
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

function Why({ path, body }: WhyRequest): VNode {
  const { client } = useWorkspace();
  const { value, error: refusal } = useLoad(
    () => client.postToConsole<{ meta: WhyView }>(path, body),
    [client, body],
  );
  if (value === undefined) return refusal ? <ErrorNotice refusal={refusal} /> : <Loading />;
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
