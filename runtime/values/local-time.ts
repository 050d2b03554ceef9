import { castTo } from './cast.js';

const TIMESTAMP =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?))? ?(Z|[+-]\d\d(?::?\d\d)?)?$/;
const OFFSET = /GMT(?:([+-])(\d\d):(\d\d)(?::(\d\d))?)?$/;
const DATETIME = { base: 'datetime' } as const;

/** The span in which a zone's changes are looked for, and the step of that search, in seconds. */
const [FIRST, LAST, STEP] = [Date.UTC(1850, 0) / 1000, Date.UTC(2100, 0) / 1000, 7 * 86_400];

const zones = new Map<string, LocalTime>();

/**
 * Converts between instants and the clock of one time zone.
 *
 * It lists the zone's changes of offset, so that SQL can make the same conversion: SQLite knows no
 * zones, and MySQL only if its administrator has loaded them. A time that the clock skips has the
 * offset from before the change, and one that it shows twice has the later offset.
 */
export class LocalTime {
  /** The offsets in seconds, oldest first. There is one more than there are changes. */
  readonly offsets: number[] = [0];
  /** What the clock shows just after each change, in seconds since 1970. */
  readonly localChanges: number[] = [];
  /** The instant of each change, in seconds since 1970. */
  readonly changes: number[] = [];

  static of(name: string): LocalTime {
    const zone = zones.get(name) ?? new LocalTime(name);
    zones.set(name, zone);
    return zone;
  }

  private constructor(readonly name: string) {
    if (name === 'UTC') return;
    const offsetAt = offsetReader(name);
    let offset = (this.offsets[0] = offsetAt(FIRST));
    for (let time = FIRST; time < LAST; time += STEP) {
      if (offsetAt(time + STEP) === offset) continue;
      let [before, after] = [time, time + STEP];
      while (after - before > 1) {
        const middle = Math.floor((before + after) / 2);
        if (offsetAt(middle) === offset) before = middle;
        else after = middle;
      }
      offset = offsetAt(after);
      this.offsets.push(offset);
      this.changes.push(after);
      this.localChanges.push(after + offset);
    }
  }

  get isUtc(): boolean {
    return this.offsets.length === 1 && this.offsets[0] === 0;
  }

  /**
   * Reads a timestamp such as `2021-01-01 08:00:00.123456` as a datetime, which is cut to
   * milliseconds. One that states no offset is in this zone. It gives undefined for any other text.
   */
  read(text: string): string | undefined {
    const [, day, clock = '00:00', offset] = TIMESTAMP.exec(text) ?? [];
    const instant =
      day && (castTo(DATETIME, `${day}T${clock}${offset ?? 'Z'}`) as string | undefined);
    if (!instant || offset !== undefined || this.isUtc) return instant;
    return castTo(DATETIME, this.#shifted(instant, this.localChanges, -1)) as string | undefined;
  }

  /** Writes a datetime as this zone's clock shows it, with that many places of a second. */
  write(instant: string, places: number): string {
    const local = this.isUtc ? instant : this.#shifted(instant, this.changes, 1);
    const fraction =
      places === 0 ? '' : `.${local.slice(20, 23).padEnd(places, '0').slice(0, places)}`;
    return `${local.slice(0, 10)} ${local.slice(11, 19)}${fraction}`;
  }

  #shifted(instant: string, changes: readonly number[], direction: 1 | -1): string {
    const time = Date.parse(instant);
    const offset = this.offsets[changes.findLastIndex((change) => change * 1000 <= time) + 1] ?? 0;
    return new Date(time + direction * offset * 1000).toISOString();
  }
}

function offsetReader(timeZone: string): (seconds: number) => number {
  const format = new Intl.DateTimeFormat('en', {
    timeZone,
    year: 'numeric',
    timeZoneName: 'longOffset',
  });
  return (time) => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      OFFSET.exec(format.format(time * 1000)) ?? [];
    return (
      (sign === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds))
    );
  };
}
