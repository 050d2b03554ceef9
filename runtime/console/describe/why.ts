import type { ExplainedFields, RequestExplanation } from '../../actions/ask/explain.js';
import { verdictOf } from '../../actions/ask/explanation-text.js';
import type { Judgement, WhySection, WhyView } from '../protocol.js';

export function whyView(explanation: RequestExplanation): WhyView {
  const { action, answer, lookup, fields, sql } = explanation;
  return {
    answer,
    verdict: verdictOf(explanation, 'the record or the input'),
    sections: [
      ...(lookup ? [section(`First, ${lookup.action} has to find the record`, lookup)] : []),
      section(`Policies for ${action}`, explanation),
      ...fields.map(fieldsSection),
    ],
    sql: sql?.where ? `from ${sql.from}\nwhere ${sql.where}` : undefined,
  };
}

function section(title: string, { reason, policies }: Judgement): WhySection {
  return { title, reason, policies };
}

function fieldsSection({ names, outcome, remaining, policies }: ExplainedFields): WhySection {
  const reason = `They are ${outcome === 'depends' ? `visible only where ${remaining}` : outcome}.`;
  return { title: `Field policies for ${names.join(', ')}`, reason, policies };
}
