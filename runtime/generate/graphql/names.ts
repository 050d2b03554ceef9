/** Hands out unique names within one namespace of a schema. The first to ask for a name gets it. */
export class GraphQLNames {
  readonly #taken: Set<string>;

  constructor(reserved: Iterable<string> = []) {
    this.#taken = new Set(reserved);
  }

  /** Reserves a name. If it is taken the suffix is added, and if that is taken too, a number. */
  claim(wanted: string, suffix = ''): string {
    const spelt = wanted.replace(/\W/g, '_').replace(/^(?![A-Za-z])/, 'x');
    let name = this.#taken.has(spelt) ? spelt + suffix : spelt;
    for (let number = 2; this.#taken.has(name); number++) name = `${spelt}${suffix}_${number}`;
    this.#taken.add(name);
    return name;
  }
}

export function pascalCase(...names: string[]): string {
  const words = names.flatMap((name) => name.split('_'));
  return words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join('');
}

export function isEnumName(value: string): boolean {
  return /^(?!__|(?:true|false|null)$)[A-Za-z_]\w*$/.test(value);
}
