import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Json, JsonObject } from '../../../values/json.js';
import type { ActionView, InputView, ResourceView } from '../../protocol.js';
import { navigate, hrefWith, type ConsoleAddress } from '../address.js';
import { toFormValues, widgetFor } from '../forms/form-values.js';
import { InputForm } from '../forms/input-form.js';
import { holdsSensitive } from '../ui/value.js';
import { Listing } from './listing.js';

interface Props {
  readonly resource: ResourceView;
  readonly read: ActionView;
  readonly address: ConsoleAddress;
  /** The records are read again when this changes. */
  readonly revision: number;
}

/**
 * Shows a read with a form for its arguments. The arguments are kept in the address, except for
 * sensitive ones.
 */
export function NamedRead({ resource, read, address, revision }: Props): VNode {
  const { inputs } = read;
  const [secrets, setSecrets] = useState<JsonObject>({});
  const written = address.query.get('args');
  const values = { ...parseObject(written), ...secrets };
  const isReady = inputs.every(({ name, required }) => !required || Object.hasOwn(values, name));

  function apply(body: string): Promise<void> {
    const given = Object.entries(parseObject(body));
    const isSecret = ([name]: [string, Json]) =>
      inputs.some((input) => input.name === name && holdsSensitive(input.type));
    const open = Object.fromEntries(given.filter((entry) => !isSecret(entry)));
    setSecrets(Object.fromEntries(given.filter(isSecret)));
    navigate(hrefWith(address, { args: JSON.stringify(open) }));
    return Promise.resolve();
  }

  return (
    <>
      {inputs.length > 0 && (
        <section class="card">
          <InputForm
            key={written}
            inputs={inputs}
            initial={toFormValues(inputs, values)}
            verb="Read"
            send={apply}
          />
        </section>
      )}
      {isReady && (
        <Listing
          {...{ resource, address, revision }}
          action={read.name}
          path={[resource.plural, '-', read.name]}
          args={parametersFor(inputs, values)}
          single={read.single}
          fills={inputs.length === 0}
        />
      )}
    </>
  );
}

function parseObject(text: string | null): JsonObject {
  try {
    return { ...(JSON.parse(text ?? '{}') as JsonObject) };
  } catch {
    return {};
  }
}

function parametersFor(inputs: readonly InputView[], values: JsonObject): URLSearchParams {
  const plain = (value: Json | undefined) =>
    typeof value === 'string' ? value : JSON.stringify(value);
  const given = inputs.filter(({ name }) => Object.hasOwn(values, name));
  return new URLSearchParams(
    given.flatMap(({ name, type }) => {
      const [parameter, value, widget] = [`action_args[${name}]`, values[name], widgetFor(type)];
      if (widget !== 'list')
        return [[parameter, widget === 'scalar' ? plain(value) : JSON.stringify(value)]];
      return ([value].flat() as Json[]).map((item) => [`${parameter}[]`, plain(item)]);
    }),
  );
}
