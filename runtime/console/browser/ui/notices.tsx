import type { VNode } from 'preact';
import { useContext } from 'preact/hooks';
import type { Problem, Refusal } from '../api/request.js';
import { WorkspaceContext } from '../context.js';

export function problemText({ detail, meta }: Problem): string {
  return meta?.hint ? `${detail} (${meta.hint})` : detail;
}

export function RefusalNotice({ refusal }: { refusal: Pick<Refusal, 'problems'> }): VNode {
  const chooseCaller = useContext(WorkspaceContext)?.chooseCaller;
  const { problems } = refusal;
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
    </div>
  );
}

export function Loading(): VNode {
  return <p class="empty loading">Loading…</p>;
}
