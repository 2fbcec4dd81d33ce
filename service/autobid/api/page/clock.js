// Times as a campaign's time zone reads them.

const TIME_STEPS = [[MINUTE, 1, 2, 5, 15, 30], [HOUR, 1, 3, 6, 12], [DAY, 1, 2, 7, 14, 28, 91, 182, 365]]
  .flatMap(([unit, ...counts]) => counts.map((n) => n * unit));

class Clock {
  constructor(zone) {
    const format = (timeZone) => new Intl.DateTimeFormat("sv", {timeZone, dateStyle: "short", timeStyle: "medium"});
    try {
      [this.format, this.zone] = [format(zone), zone];
    } catch {  // the browser's list of zones is not the service's
      [this.format, this.zone] = [format("UTC"), "UTC"];
    }
  }

  // As 2030-01-31 23:59:59.
  text(time) {
    return this.format.format(time);
  }

  // The time at which a clock in UTC reads the same.
  wall(time) {
    return Date.parse(`${this.text(time).replace(" ", "T")}Z`);
  }

  ticks = (from, to, most) => {
    const step = TIME_STEPS.find((size) => size >= (to - from) / most) ?? 730 * DAY;
    const date = step >= 91 * DAY ? {month: "short", year: "numeric"} : {day: "numeric", month: "short"};
    const unwind = (wall, guess) => wall - (this.wall(guess) - guess);
    return multiples(step, this.wall(from), this.wall(to)).map((wall) => [unwind(wall, unwind(wall, wall)),
      new Date(wall).toLocaleString("en-GB", {timeZone: "UTC", ...wall % DAY ? {timeStyle: "short"} : date})]);
  };
}
