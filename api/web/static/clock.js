// Label an axis of UTC milliseconds on the market's clock. The axis itself never repeats an hour; only its labels do.

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const STEPS = [1, 5, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080, 20160].map((minutes) => minutes * MINUTE);
const MONTH_STEPS = [1, 2, 3, 6, 12, 24, 60, 120, 600];
const FIRST_MONDAY = 4 * DAY;

// Each takes a Date whose UTC fields hold the market's clock.
const timeOf = (local) => local.toISOString().slice(11, local.getUTCSeconds() ? 19 : 16);
const dayOf = (local) => `${local.getUTCDate()} ${MONTHS[local.getUTCMonth()]}`;
export const dateOf = (local) => `${WEEKDAYS[local.getUTCDay()]} ${dayOf(local)} ${local.getUTCFullYear()}`;

export class Clock {
  // `offsets` lists, in order, each instant from which the clock has another offset, with that offset.
  constructor(offsets) {
    this.offsets = offsets;
  }

  offsetAt(instant) {
    return (this.offsets.findLast(([since]) => since <= instant) ?? this.offsets[0])[1];
  }

  local(instant) {
    return new Date(instant + this.offsetAt(instant));
  }

  // When the clock shows a time: twice in a repeated hour, never in a skipped one.
  instants(shown) {
    const offsets = new Set([this.offsetAt(shown - DAY), this.offsetAt(shown + DAY)]);
    return [...offsets].map((offset) => shown - offset).filter((each) => +this.local(each) === shown);
  }

  // The start of a day, given as its midnight on the clock. Some zones skip midnight itself.
  startOfDay(shown) {
    return this.instants(shown)[0] ?? shown - this.offsetAt(shown - DAY);
  }

  midnightBefore(instant) {
    return Math.floor(this.local(instant) / DAY) * DAY;
  }

  describe(since, until) {
    const [first, last] = [this.local(since), this.local(until)];
    if (first % DAY === 0 && last - first === DAY) return dateOf(first);
    const end = until - since < DAY ? timeOf(last) : `${dayOf(last)} ${timeOf(last)}`;
    const note = (instant) => (this.isRepeated(instant) ? ` (${this.offsetName(instant)})` : "");
    return `${dateOf(first)}, ${timeOf(first)}${note(since)} – ${end}${note(until)}`;
  }

  isRepeated(instant) {
    return this.instants(+this.local(instant)).length > 1;
  }

  offsetName(instant) {
    const offset = this.offsetAt(instant);
    return `UTC${offset < 0 ? "−" : "+"}${timeOf(new Date(Math.abs(offset))).replace(/^0|:00$/g, "")}`;
  }

  // At most about `most` ticks. Each has an upper label, and a lower one where the day or the year changes.
  ticks(since, until, most) {
    const step = STEPS.find((each) => (until - since) / each <= most);
    const shown = step ? this.evenTimes(since, until, step) : this.monthStarts(since, until, most);
    const tickvals = shown
      .flatMap((each) => (step < DAY ? this.instants(each) : [this.startOfDay(each)]))
      .filter((each) => since <= each && each <= until)
      .sort((one, other) => one - other);
    let before;
    const ticktext = tickvals.map((instant) => {
      const local = this.local(instant);
      const upper = step < DAY ? timeOf(local) : step ? dayOf(local) : MONTHS[local.getUTCMonth()];
      const lower = step < DAY ? `${dayOf(local)} ${local.getUTCFullYear()}` : local.getUTCFullYear();
      const repeated = step < DAY && this.isRepeated(instant);
      const text = repeated ? `${upper}<br>${this.offsetName(instant)}` : lower === before ? upper : `${upper}<br>${lower}`;
      if (!repeated) before = lower;
      return text;
    });
    return { tickvals, ticktext };
  }

  evenTimes(since, until, step) {
    const first = Math.floor((this.local(since) - 2 * HOUR - FIRST_MONDAY) / step) * step + FIRST_MONDAY;
    return Array.from({ length: Math.ceil((until - since + 4 * HOUR) / step) + 2 }, (_, index) => first + index * step);
  }

  monthStarts(since, until, most) {
    const [first, last] = [since, until].map((each) => this.local(each)).map((d) => d.getUTCFullYear() * 12 + d.getUTCMonth());
    const step = MONTH_STEPS.find((each) => (last - first) / each <= most) ?? MONTH_STEPS.at(-1);
    const months = Array.from({ length: last - first + 1 }, (_, index) => first + index);
    return months.filter((month) => month % step === 0).map((month) => Date.UTC(Math.floor(month / 12), month % 12));
  }
}
