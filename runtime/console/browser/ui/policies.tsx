import type { VNode } from 'preact';
import type { PolicyView, ExplanationView } from '../../protocol.js';
import { spaced } from './format.js';

const TONES: Readonly<Record<PolicyView['outcome'], string>> = {
  authorizes: 'success',
  passes: 'success',
  refuses: 'danger',
  depends: 'warning',
  not_applicable: 'plain',
  bypassed: 'plain',
};

export function Policies({
  judgement: { reason, policies },
}: {
  judgement: ExplanationView;
}): VNode {
  return (
    <div class="why">
      <p class="muted">{reason}</p>
      {policies.map((policy, index) => (
        <Policy key={index} policy={policy} />
      ))}
    </div>
  );
}

function Policy({ policy }: { policy: PolicyView }): VNode {
  const { kind, file, line, description, when, checks } = policy;
  const opener = kind === 'bypass' ? 'bypass' : 'when';
  return (
    <article class={`policy ${TONES[policy.outcome]}`}>
      <header class="row spread nowrap">
        <span>
          {kind} at <code>{`${file}:${line}`}</code>
        </span>
        <span class="badge">{spaced(policy.outcome)}</span>
      </header>
      {description && <p class="muted">{description}</p>}
      {[...when, ...checks].map(
        ({ effect = opener, source, outcome, decides, description }, index) => (
          <p key={index} class={decides ? 'line decides' : `line ${outcome}`}>
            <code>
              <span class="muted">{effect}:</span> {source}
              {description && <span class="muted"> # {description}</span>}
            </code>
            <span>{spaced(outcome)}</span>
          </p>
        ),
      )}
    </article>
  );
}
