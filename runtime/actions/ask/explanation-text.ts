import { describeExplanation, describePolicy } from '../../policy/explanation-text.js';
import type { ExplainedFields, RequestExplanation } from './explain.js';

const CALLERS = { system: 'The system', actor: 'This actor', anonymous: 'A caller with no token' };

export function describeRequest(explanation: RequestExplanation): string {
  const { lookup, fields, sql } = explanation;
  const sections = [
    [verdictOf(explanation, 'what --id or --input would tell')],
    lookup &&
      section(`First, ${lookup.action} has to find the record`, describeExplanation(lookup)),
    section(`Policies for ${explanation.action}`, describeExplanation(explanation)),
    fields.length > 0 && section('Field policies', fields.flatMap(describeFields).slice(0, -1)),
    sql &&
      section('SQL filter', [
        `from ${sql.from}`,
        sql.where ? `where ${sql.where}` : '-- no condition is left',
      ]),
  ];
  return sections.flatMap((lines) => (lines ? lines.join('\n') : [])).join('\n\n');
}

function section(title: string, lines: readonly string[]): string[] {
  return [`${title}:`, ...lines.map((line) => line && `  ${line}`)];
}

/** `unknown` names what was left out of the question, in the terms of whoever asked. */
export function verdictOf(explanation: RequestExplanation, unknown: string): string {
  const { caller, action, answer, outcome, record, remaining } = explanation;
  const who = CALLERS[caller];
  if (record === 'missing') return `${who} cannot run ${action}: there is no such record.`;
  if (record === 'hidden') return `${who} may not run ${action}: the record is hidden from them.`;
  if (caller === 'system') return `${who} skips policies, so it may run ${action}.`;
  if (answer === 'maybe') {
    return `${who} may or may not run ${action}: it depends on ${unknown}.`;
  }
  if (answer) {
    const isFiltered = remaining !== undefined && record === undefined;
    return `${who} may run ${action}${isFiltered ? ', where the condition below holds' : ''}.`;
  }
  return outcome === 'authorized'
    ? `${who} may not run ${action}: its own policies agree, but a read or write that it needs is refused.`
    : `${who} may not run ${action}.`;
}

function describeFields({ names, outcome, remaining, policies }: ExplainedFields): string[] {
  const verdict = outcome === 'depends' ? `visible only where ${remaining}` : outcome;
  const lines = policies.flatMap(describePolicy).map((line) => `  ${line}`);
  return [`${names.join(', ')}: ${verdict}`, ...lines, ''];
}
