// A schedule as text, and as rows of a form.

const WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

function scheduleText(schedule) {
  const daysText = (days) => WEEKDAYS.every((day) => days.includes(day)) ? "every day" : WEEKDAYS.filter((day) => days.includes(day)).join(" ");
  return schedule?.map(({days, from, to}) => `${daysText(days)} ${from}–${to}`).join("; ") ?? "all hours";
}

function addDaypart({days, from, to}) {
  const input = (properties) => Object.assign(element("input", ""), properties);
  const boxes = WEEKDAYS.map((day) => element("label", "", input({type: "checkbox", name: day, checked: days.includes(day)}), day));
  const times = Object.entries({from, to}).map(([name, value]) =>
    element("label", "", `${name} `, input({type: "text", name, value, required: true, pattern: "[0-2][0-9]:[0-5][0-9]", title: "Such as 08:30"})));
  const row = element("div", "bar", ...boxes, ...times, button("Remove", "", () => {
    row.remove();
    $("add-daypart").focus();
  }));
  $("dayparts").append(row);
}

function typedSchedule() {
  const dayparts = [...$("dayparts").children].map((row) => {
    const field = (name) => row.querySelector(`[name=${name}]`);
    return {days: WEEKDAYS.filter((day) => field(day).checked), from: field("from").value, to: field("to").value};
  });
  return dayparts.length ? dayparts : null;
}

$("add-daypart").onclick = () => addDaypart({days: WEEKDAYS, from: "08:00", to: "20:00"});
