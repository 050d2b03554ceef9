import type { VNode } from 'preact';
import type { RelationshipView, ResourceView } from '../../protocol.js';
import { labelParameters, listOf, type ApiDocument } from '../api/documents.js';
import { useLoad } from '../api/use-load.js';
import { useWorkspace } from '../context.js';
import { nameOf } from './record-name.js';

const MOST_NAMED = 3;

const EFFECTS = { restrict: 'In the way', cascade: 'Also destroyed', nullify: 'Left without it' };

interface Props {
  readonly resource: ResourceView;
  readonly ids: readonly string[];
}

/** Names the records that refer to those that are to be destroyed, as far as the caller may read them. */
export function Dependents({ resource, ids }: Props): VNode {
  const { model } = useWorkspace();
  return (
    <>
      {model.resources.flatMap((child) =>
        child.relationships
          .filter(({ form, target }) => form === 'belongs_to' && target === resource.plural)
          .map((link) => (
            <Children key={`${child.name}.${link.name}`} {...{ resource, ids, child, link }} />
          )),
      )}
    </>
  );
}

function Children({
  resource,
  ids,
  child,
  link,
}: Props & { child: ResourceView; link: RelationshipView }): VNode | null {
  const { client } = useWorkspace();
  const { value } = useLoad(() => {
    const query = new URLSearchParams([
      ['page[count]', 'true'],
      ['page[limit]', String(MOST_NAMED)],
      ...labelParameters(child),
    ]);
    // Some records may be read only through their parent.
    const down = resource.relationships.find(
      ({ target, inverse, many }) => many && target === child.plural && inverse === link.name,
    );
    if (down && ids.length === 1)
      return client.get<ApiDocument>([resource.plural, ...ids, down.name], query);
    for (const id of ids) query.append(`filter[${link.name}][in][]`, id);
    return client.get<ApiDocument>([child.plural], query);
  }, [client, ids.join('/')]);
  const total = value?.meta?.page?.total ?? 0;
  if (total === 0) return null;
  const { onDelete = 'restrict' } = link;
  const names = child.label ? listOf(value?.data).map((record) => nameOf(child, record)) : [];
  return (
    <p class={`notice ${onDelete === 'restrict' ? 'danger' : 'warning'}`}>
      <b>{EFFECTS[onDelete]}:</b> {total.toLocaleString('en')}{' '}
      {total === 1 ? child.name : child.plural}
      {names.length > 0 && ` (${names.join(', ')}${total > names.length ? ', …' : ''})`}
    </p>
  );
}
