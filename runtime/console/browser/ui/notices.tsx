import type { VNode } from 'preact';
import { useContext } from 'preact/hooks';
import type { ApiProblem, RequestError } from '../api/request.js';
import { useWorkspace, WorkspaceContext } from '../context.js';
import { Policies } from './policies.js';

export function problemText({ detail, meta }: ApiProblem): string {
  return meta?.hint ? `${detail} (${meta.hint})` : detail;
}

export function ErrorNotice({ refusal }: { refusal: Pick<RequestError, 'problems'> }): VNode {
  const { chooseCaller, dev } = useContext(WorkspaceContext) ?? {};
  const { problems } = refusal;
  const explanation = dev && problems[0]?.meta?.explanation;
  const isAboutCaller = problems.some(({ code }) =>
    ['unauthenticated', 'forbidden', 'tenant_required'].includes(code),
  );
  return (
    <div class="notice danger row spread" role="alert">
      <div>
        {problems.map((problem, index) => (
          <p key={index}>
            <code class="code">{problem.code}</code> {problemText(problem)}
          </p>
        ))}
      </div>
      {isAboutCaller && (
        <button type="button" onClick={chooseCaller}>
          Act as someone else
        </button>
      )}
      {explanation && (
        <details>
          <summary>Why it was refused</summary>
          <Policies judgement={explanation} />
        </details>
      )}
    </div>
  );
}

/** Explains that a list may be empty because of policies, which a newcomer would not guess. */
export function EmptyList({ noun, isFiltered }: { noun: string; isFiltered: boolean }): VNode {
  const { chooseCaller } = useWorkspace();
  return (
    <div class="empty">
      <p>
        No {noun} that you may read{isFiltered && ' match'}.
      </p>
      {!isFiltered && <button onClick={chooseCaller}>Act as someone else</button>}
    </div>
  );
}

export function Loading(): VNode {
  return <p class="empty loading">Loading…</p>;
}
