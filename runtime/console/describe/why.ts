import type { ExplainedFields, RequestExplanation } from '../../actions/ask/explain.js';
import { describeDangling, verdictOf } from '../../actions/ask/explanation-text.js';
import type { PolicyExplanation } from '../../policy/explanation.js';
import type { ExplanationView, WhySection, WhyView } from '../protocol.js';

export function whyView(explanation: RequestExplanation): WhyView {
  const { action, answer, lookup, fields, sql, dangling } = explanation;
  const own = section(`Policies for ${action}`, explanation);
  const finding = lookup ? [section(`${lookup.action} has to find the record`, lookup)] : [];
  // What refuses is shown first.
  const isRefusedItself = explanation.outcome === 'refused' && lookup?.outcome !== 'refused';
  return {
    answer,
    verdict: [
      verdictOf(explanation, 'the record or the input'),
      ...dangling.map(describeDangling),
    ].join(' '),
    sections: [
      ...(isRefusedItself ? [own, ...finding] : [...finding, own]),
      ...(answer === false ? [] : fields.map(fieldsSection)),
    ],
    sql: sql?.where ? `from ${sql.from}\nwhere ${sql.where}` : undefined,
  };
}

const STARTS = {
  authorized: { answer: true, verdict: 'You may start it.' },
  refused: { answer: false, verdict: 'You may not start it.' },
  depends: { answer: 'maybe', verdict: 'Whether you may start it depends on the input.' },
} as const;

export function whyStartView(explanation: PolicyExplanation): WhyView {
  const sections = [section(`Policies for ${explanation.action}`, explanation)];
  return { ...STARTS[explanation.outcome], sections };
}

function section(title: string, { reason, policies }: ExplanationView): WhySection {
  return { title, reason, policies };
}

function fieldsSection({ names, outcome, remaining, policies }: ExplainedFields): WhySection {
  const reason = `They are ${outcome === 'depends' ? `visible only where ${remaining}` : outcome}.`;
  return { title: `Field policies for ${names.join(', ')}`, reason, policies };
}
