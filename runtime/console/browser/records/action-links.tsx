import type { VNode } from 'preact';
import type { ActionView, ResourceView } from '../../protocol.js';
import { hrefTo } from '../address.js';
import { useLoad, type LoadState } from '../api/use-load.js';
import { primaryRead, useWorkspace } from '../context.js';
import { Icon } from '../ui/icon.js';

interface Permissions {
  readonly meta: { readonly actions: Readonly<Record<string, boolean | 'maybe'>> };
}

export function needsRecord({ type }: ActionView): boolean {
  return type === 'update' || type === 'destroy';
}

/**
 * Shows a link to each action. One that the caller may not run has a lock icon, and still leads to
 * its form, which explains the refusal.
 */
export function ActionLinks({ resource, id }: { resource: ResourceView; id?: string }): VNode {
  const subject = id === undefined ? [] : [id];
  const { value } = usePermissions(resource, subject);
  const hasRecordPages = primaryRead(resource) !== undefined;
  const belongs = (action: ActionView) =>
    id === undefined ? !needsRecord(action) || !hasRecordPages : needsRecord(action);
  return (
    <>
      {resource.actions
        .filter((action) => action.type !== 'read' && belongs(action))
        .map(({ name, type, primary, description }) => {
          const isLocked = value?.meta.actions[name] === false;
          const isMain = primary && type !== 'destroy' && !isLocked;
          return (
            <a
              key={name}
              class={isMain ? 'button primary' : 'button'}
              href={hrefTo(['actions', resource.plural, name, ...subject])}
              title={isLocked ? 'You may not run this' : description}
            >
              {isLocked && <Icon name="lock" />}
              {name}
            </a>
          );
        })}
    </>
  );
}

/** Asks which actions the caller may run. `subject` holds the id of a record, if the question is about one. */
export function usePermissions(
  { plural }: ResourceView,
  subject: readonly string[] = [],
): LoadState<Permissions> {
  const { client } = useWorkspace();
  return useLoad(() => client.get<Permissions>([plural, ...subject, '-', 'can']), [client]);
}
