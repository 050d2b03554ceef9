import { LRUCache } from 'lru-cache';
import { AshlarError } from '../../errors/ashlar-error.js';
import { didYouMean } from '../../errors/suggest.js';
import { type CastFailure, castFailure } from '../../values/types/base.js';
import { castTo } from '../../values/cast.js';

const DAY = 86_400_000;
const OFFSET_HINT = 'write it with its offset, such as +01:00';

/** Converts local times of one time zone to instants. */
export class TimeZoneConverter {
  private readonly format: Intl.DateTimeFormat;
  /**
   * The offset at the start of each day. It is cached because asking Intl for every row would be
   * slow.
   */
  private readonly days = new LRUCache<number, number>({ max: 40_000 });

  constructor(private readonly name: string) {
    try {
      this.format = new Intl.DateTimeFormat('en', { timeZone: name, timeZoneName: 'longOffset' });
    } catch {
      throw new AshlarError({
        code: 'bad_request',
        message: `There is no time zone "${name}".`,
        hint:
          didYouMean(name, Intl.supportedValuesOf('timeZone')) ??
          'give an IANA name, such as UTC or Europe/Berlin',
      });
    }
  }

  /**
   * Converts a datetime with no zone to an instant. Other text is passed on, for the cast to
   * refuse.
   */
  toInstant(local: string): string | CastFailure {
    const asUtc = castTo({ base: 'datetime' }, `${local}Z`);
    if (typeof asUtc !== 'string') return `${local}Z`;
    const reading = Date.parse(asUtc);
    const day = Math.floor(reading / DAY);
    const [before, after] = [this.offsetOnDay(day - 1), this.offsetOnDay(day + 2)];
    const [offset, other] =
      before === after
        ? [before]
        : [before, after].filter((each) => this.offsetAt(reading - each) === each);
    if (offset === undefined) {
      return castFailure(`is a time that the clocks of ${this.name} skip`, OFFSET_HINT);
    }
    if (other !== undefined) {
      return castFailure(`is a time that the clocks of ${this.name} show twice`, OFFSET_HINT);
    }
    return new Date(reading - offset).toISOString();
  }

  private offsetOnDay(day: number): number {
    let offset = this.days.get(day);
    if (offset === undefined) this.days.set(day, (offset = this.offsetAt(day * DAY)));
    return offset;
  }

  private offsetAt(instant: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([+−-])(\d\d):(\d\d)(?::(\d\d))?/.exec(this.format.format(instant)) ?? [];
    const size = ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
    return sign === '+' ? size : -size;
  }
}
