import { describeExplanation, describePolicy } from '../../policy/explanation-text.js';
import type { PolicyExplanation } from '../../policy/explanation.js';
import type { ExplainedFields, RequestExplanation } from './explain.js';

const CALLERS = { system: 'The system', actor: 'This actor', anonymous: 'A caller with no token' };

/** Writes an explanation as text: the verdict first, and then only the sections that affect it. */
export function describeRequest(explanation: RequestExplanation): string {
  const { action, answer, record, lookup, fields, sql, dangling } = explanation;
  const sections = [
    [verdictOf(explanation, 'what --id or --input would tell'), ...dangling.map(describeDangling)],
    lookup && describeLookup(lookup, record),
    section(`Policies for ${action}`, describeExplanation(explanation)),
    answer !== false &&
      fields.length > 0 &&
      section('Field policies', fields.flatMap(describeFields).slice(0, -1)),
    sql &&
      (answer !== false || record === 'hidden') &&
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

/**
 * Writes the verdict as one sentence. `unknown` names what the question left out, in the words of
 * the interface that asked.
 */
export function verdictOf(explanation: RequestExplanation, unknown: string): string {
  const { caller, action, answer, outcome, record, remaining, lookup } = explanation;
  const who = CALLERS[caller];
  const refused = `${who} may not run ${action}`;
  if (record === 'missing') return `${who} cannot run ${action}: there is no such record.`;
  if (record === 'hidden') {
    const read = lookup ?? explanation;
    // A runtime policy refuses the request, whereas any other policy hides the record.
    const refusing = read.policies.find((policy) => policy.outcome === 'refuses');
    if (refusing?.access_type === 'runtime')
      return `${refused}: a runtime policy refuses the record.`;
    return read.outcome === 'authorized'
      ? `${refused}: the policies show the record, but ${read.action} filters it out.`
      : `${refused}: the record is hidden from them.`;
  }
  if (caller === 'system') return `${who} skips policies, so it may run ${action}.`;
  if (answer === 'maybe') return `${who} may or may not run ${action}: it depends on ${unknown}.`;
  if (!answer) {
    return outcome === 'authorized'
      ? `${refused}: its own policies agree, but a read or write that it needs is refused.`
      : `${refused}.`;
  }
  if (record === undefined && outcome === 'refused') {
    return `${who} may run ${action}, but no record passes, so the list is empty.`;
  }
  const isFiltered = remaining !== undefined && record === undefined;
  return `${who} may run ${action}${isFiltered ? ', where the condition below holds' : ''}.`;
}

export function describeDangling(attribute: string): string {
  return `${attribute} names no record that they can read, so the write fails whatever the policies say.`;
}

function describeLookup(lookup: PolicyExplanation, record: RequestExplanation['record']): string[] {
  if (record === 'visible') return [`First, ${lookup.action} has to find the record, and it does.`];
  return section(`First, ${lookup.action} has to find the record`, describeExplanation(lookup));
}

function describeFields({ names, outcome, remaining, policies }: ExplainedFields): string[] {
  const verdict = outcome === 'depends' ? `visible only where ${remaining}` : outcome;
  const lines = policies.flatMap(describePolicy).map((line) => `  ${line}`);
  return [`${names.join(', ')}: ${verdict}`, ...lines, ''];
}
