// Times as a campaign's time zone reads them.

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
}
