import type {
  ExplainedCheck,
  ExplainedCondition,
  ExplainedPolicy,
  PolicyExplanation,
} from './explanation.js';

const VERDICTS: Record<ExplainedPolicy['outcome'], string> = {
  authorizes: 'authorizes',
  passes: 'has no objection',
  refuses: 'refuses',
  depends: 'depends on the record or the input',
  not_applicable: 'does not apply',
  bypassed: 'is skipped, as a bypass came first',
};

const OUTCOMES: Record<ExplainedCondition['outcome'], string> = {
  true: 'true',
  false: 'false',
  depends: 'depends',
  not_reached: 'not reached',
};

/** Describes each policy with its conditions and checks, and then the reason for the outcome. */
export function describeExplanation({ policies, reason }: PolicyExplanation): string[] {
  const lines: string[] = [];
  let wasLong = false;
  for (const described of policies.map(describePolicy)) {
    const isLong = described.length > 1;
    // A transformer may write several policies from one line.
    if (!isLong && described[0] === lines.at(-1)) continue;
    if (lines.length > 0 && (isLong || wasLong)) lines.push('');
    lines.push(...described);
    wasLong = isLong;
  }
  return lines.length > 0 ? [...lines, '', reason] : [reason];
}

/** Describes one policy. If it does not apply, that takes one line. */
export function describePolicy(policy: ExplainedPolicy): string[] {
  const { kind, access_type: accessType, file, line, description, written_by: author } = policy;
  const title = accessType === 'filter' ? kind : `${accessType} ${kind}`;
  const origin = author === undefined ? '' : ` (written by ${author})`;
  const heading = `The ${title} at ${file}:${line}${origin} ${VERDICTS[policy.outcome]}`;
  if (policy.outcome === 'bypassed') return [`${heading}.`];
  const unmet = policy.when.find(({ outcome }) => outcome === 'false');
  if (unmet) return [`${heading}: "${oneLine(unmet.source)}" is false.`];
  const row = (label: string, part: ExplainedCondition, note = '') => {
    const place = part.file === file ? `line ${part.line}` : `${part.file}:${part.line}`;
    return `  ${place}  ${label}: ${oneLine(part.source)}  -> ${OUTCOMES[part.outcome]}${note}`;
  };
  const opener = kind === 'bypass' ? 'bypass' : 'when';
  return [
    `${heading}.`,
    ...(description === undefined ? [] : [`  "${oneLine(description)}"`]),
    ...policy.when.map((condition) => row(opener, condition)),
    ...policy.checks.flatMap((check) => [
      row(check.effect, check, consequenceOf(check)),
      ...(check.description === undefined ? [] : [`    "${oneLine(check.description)}"`]),
    ]),
  ];
}

function consequenceOf({ decides, effect }: ExplainedCheck): string {
  if (!decides) return '';
  return effect.startsWith('authorize') ? ', so it authorizes' : ', so it forbids';
}

function oneLine(text: string): string {
  return text.trim().replace(/\s*\n\s*/g, ' ');
}
