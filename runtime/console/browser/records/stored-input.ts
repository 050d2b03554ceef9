import type { Json } from '../../../values/json.js';
import type { ActionView, InputView, ModelView, ResourceView } from '../../protocol.js';
import type { ConsoleClient } from '../api/client.js';
import { listOf, relatedTo, valueOf, type ApiDocument, type ApiRecord } from '../api/documents.js';
import { resourceAt } from '../context.js';
import { toFormValues, type FormValues } from '../forms/form-values.js';

/**
 * Reads the initial values of an update's form: the record's attributes, and the related records
 * that the update replaces.
 */
export async function readStoredInput(
  { client, model }: { readonly client: ConsoleClient; readonly model: ModelView },
  resource: ResourceView,
  { inputs }: ActionView,
  id: string,
): Promise<FormValues> {
  const include = [...new Set(inputs.flatMap(({ replaces }) => replaces ?? []))].join(',');
  const query = new URLSearchParams(include ? { include } : {});
  const document = await client.get<ApiDocument>([resource.plural, id], query);
  const [record] = listOf(document.data);

  function storedValue(
    { name, type, stored, replaces }: InputView,
    of: ApiRecord,
  ): Json | undefined {
    if (replaces === undefined) return stored && valueOf(resource, of, name);
    const { fields } = type.items ?? type;
    const items = relatedTo(document, of, replaces).map((related) => {
      const target = resourceAt(model, related.type);
      return fields && target
        ? valuesOf(fields, ({ name }) => valueOf(target, related, name))
        : related.id;
    });
    return items.length === 0 ? null : type.items ? items : items[0];
  }

  return toFormValues(
    inputs,
    valuesOf(inputs, (input) => record && storedValue(input, record)),
  );
}

function valuesOf(
  inputs: readonly InputView[],
  read: (input: InputView) => Json | undefined,
): Record<string, Json> {
  const entries = inputs.map((input) => [input.name, read(input)] as const);
  return Object.fromEntries(
    entries.flatMap(([name, value]) => (value === undefined ? [] : [[name, value]])),
  );
}
