import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Json } from '../../../values/json.js';
import type { TypeView } from '../../protocol.js';
import { formatInstant } from './format.js';

export function isNumeric({ base }: TypeView): boolean {
  return ['integer', 'bigint', 'float', 'decimal'].includes(base);
}

export function holdsSensitive({ sensitive, items, fields = [] }: TypeView): boolean {
  const inner = [...(items ? [items] : []), ...fields.map(({ type }) => type)];
  return sensitive === true || inner.some(holdsSensitive);
}

/** Shows a value. `value` is undefined if the response leaves the field out. */
export function Value({ type, value }: { type: TypeView; value: Json | undefined }): VNode {
  const [isRevealed, setRevealed] = useState(false);
  if (value === undefined) return <span class="badge">hidden</span>;
  if (value === null) return <span class="null">null</span>;
  if (holdsSensitive(type) && !isRevealed) {
    return (
      <button class="chip" onClick={() => setRevealed(true)}>
        Reveal
      </button>
    );
  }
  if (typeof value === 'object') return <code>{JSON.stringify(value)}</code>;
  if (type.base === 'datetime') return <>{formatInstant(String(value))}</>;
  if (type.base === 'enum') return <span class="badge info">{value}</span>;
  return <bdi>{String(value)}</bdi>;
}

export function ResultCard({ value }: { value: Json }): VNode {
  return (
    <section class="card" aria-label="Result">
      <h2>Result</h2>
      <pre tabIndex={0}>{JSON.stringify(value, null, 2)}</pre>
    </section>
  );
}
