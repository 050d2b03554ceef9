import { PermanentError, type StepContext } from 'ashlar';

interface Row {
  email: string;
  name: string;
  joined_on: string;
  spent: string;
  newsletter: boolean;
  note: string | null;
}

/** Tidies a chunk of rows, and sorts them by where they go. */
export function clean({ rows, today }: { rows: Row[]; today: string }, { runId }: StepContext) {
  const [customers, subscribers, rejections]: [object[], object[], object[]] = [[], [], []];
  for (const row of rows) {
    const reason = faultOf(row, today);
    if (reason !== undefined) {
      rejections.push({ run_id: runId, reason, row });
      continue;
    }
    const { email, joined_on, spent, note } = row;
    const words = row.name.split(/\s+/);
    customers.push({ email, name: words.join(' '), joined_on, spent, note, run_id: runId });
    if (row.newsletter) subscribers.push({ email, first_name: words[0], run_id: runId });
  }
  return { customers, subscribers, rejections };
}

function faultOf({ joined_on, email }: Row, today: string): string | undefined {
  if (joined_on > today) return 'joined_on is in the future';
  if (email.endsWith('.invalid')) return 'email is a placeholder';
  return undefined;
}

export function checkChunks({ failures }: { failures: { element: unknown; message: string }[] }) {
  const chunk = failures.find(({ element }) => Array.isArray(element));
  if (chunk !== undefined) throw new PermanentError(`A chunk was not loaded: ${chunk.message}`);
}

export async function report({ unlisted }: { unlisted: number }, { session, runId }: StepContext) {
  const written = async (resource: string) => {
    const options = { filter: 'run_id == param.id', params: { id: runId }, limit: 1, count: true };
    return (await session.resource(resource).read(options)).total ?? 0;
  };
  return {
    customers: await written('customer'),
    subscribers: await written('subscriber'),
    rejected: (await written('rejection')) + unlisted,
  };
}
