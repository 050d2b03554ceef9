import { UNKNOWN } from '../../expression/types.js';
import type { Step } from '../../model/reactor.js';
import type { JsonObject } from '../../values/json.js';
import type { Type } from '../../values/type.js';

/** The steps of one block, while they are checked. */
export interface Level {
  readonly written: JsonObject;
  readonly checked: Map<string, Step>;
  /** That of the step which the block is in. */
  readonly outer?: Reach;
}

/**
 * The results that one step can see, as the fields of `result`. Looking one up is what makes the
 * step wait for it, so the graph comes from the references with no second reading of them.
 */
export class Reach extends Map<string, Type> {
  /** In the step's own block. What a nested step needs from further out, the steps around it need. */
  readonly needs = new Set<string>();
  /** Set while checking what runs after the step, and so may read its result. */
  ownType: Type | undefined;

  constructor(
    readonly level: Level,
    readonly name?: string,
    private readonly outer = level.outer,
  ) {
    super();
  }

  /** Those that must be checked before the step can be. */
  get missing(): string[] {
    return [...this.needs].filter((name) => !this.level.checked.has(name));
  }

  /** From this one outwards. */
  get chain(): Reach[] {
    return [this, ...(this.outer?.chain ?? [])];
  }

  override get(name: string): Type | undefined {
    if (name === this.name && this.ownType !== undefined) return this.ownType;
    if (!Object.hasOwn(this.level.written, name)) return this.outer?.get(name);
    this.needs.add(name);
    return this.level.checked.get(name)?.type ?? UNKNOWN;
  }

  override keys(): MapIterator<string> {
    return new Set(this.chain.flatMap(({ level }) => Object.keys(level.written))).values();
  }

  /** The same view, with nothing needed yet. */
  afresh(): Reach {
    return new Reach(this.level, this.name, this.outer?.afresh());
  }

  /** The first of its needs that in turn waits for this step. */
  get circularNeed(): string | undefined {
    const seen = new Set<string>();
    return [...this.needs].find((need) => {
      for (const todo = [need]; todo.length > 0;) {
        const name = todo.pop() ?? '';
        if (name === this.name) return true;
        if (!seen.has(name)) todo.push(...(this.level.checked.get(name)?.needs ?? []));
        seen.add(name);
      }
      return false;
    });
  }
}
