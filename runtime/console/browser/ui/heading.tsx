import type { ComponentChildren, VNode } from 'preact';

interface Props {
  readonly title: ComponentChildren;
  readonly description?: ComponentChildren;
  /** The pages above this one. */
  readonly trail?: readonly { readonly name: string; readonly href: string }[];
  /** The page's buttons. */
  readonly children?: ComponentChildren;
}

export function Heading({ title, description, trail, children }: Props): VNode {
  return (
    <header class="heading">
      <div>
        {trail && (
          <nav class="trail" aria-label="Trail">
            {trail.map(({ name, href }) => (
              <a key={href} href={href}>
                {name}
              </a>
            ))}
          </nav>
        )}
        <h1>{title}</h1>
        {description && <p class="muted">{description}</p>}
      </div>
      <div class="row">{children}</div>
    </header>
  );
}
