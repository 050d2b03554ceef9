import type { GeneratedSchema } from './schema.js';

/** Joins words in Pascal case, so `invoice_line create` becomes `InvoiceLineCreate`. */
export function pascalCase(words: string): string {
  const capitals = words.replace(/(?<![a-z])[a-z]/gi, (letter) => letter.toUpperCase());
  return capitals.replace(/[^a-z\d]/gi, '');
}

/**
 * Hands out unique names. Users' names may clash with each other and with Ashlar's, and the later
 * one then gets a number.
 */
export class UniqueNames {
  readonly #taken: Set<string>;

  constructor(reserved: readonly string[] = []) {
    this.#taken = new Set(reserved);
  }

  take(wanted: string): string {
    let name = wanted;
    for (let count = 2; this.#taken.has(name); count += 1) name = `${wanted}${count}`;
    this.#taken.add(name);
    return name;
  }
}

/** The named definitions of a document. Each is built once, and only if something refers to it. */
export class SchemaDefinitions {
  readonly #base: string;
  readonly #unique: UniqueNames;
  readonly #names = new Map<object, Map<string, string>>();
  readonly #builders = new Map<string, () => GeneratedSchema>();

  constructor(base: string, reserved?: readonly string[]) {
    this.#base = base;
    this.#unique = new UniqueNames(reserved);
  }

  /**
   * Registers a definition and returns its name. `owner` tells apart two definitions that were
   * given the same words.
   */
  name(owner: object, words: string, make: () => GeneratedSchema): string {
    const ofOwner = this.#names.get(owner) ?? new Map<string, string>();
    const known = ofOwner.get(words);
    if (known !== undefined) return known;
    const name = this.#unique.take(pascalCase(words));
    this.#names.set(owner, ofOwner.set(words, name));
    this.#builders.set(name, make);
    return name;
  }

  refer(owner: object, words: string, make: () => GeneratedSchema): GeneratedSchema {
    return this.to(this.name(owner, words, make));
  }

  to(name: string): GeneratedSchema {
    return { $ref: `${this.#base}/${name}` };
  }

  /**
   * Builds all the definitions. Building one may register more, and the Map's iterator reaches
   * those too.
   */
  all(): Record<string, GeneratedSchema> {
    const made: Record<string, GeneratedSchema> = {};
    for (const [name, make] of this.#builders) made[name] = make();
    return made;
  }
}
