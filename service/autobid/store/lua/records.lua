-- An auction's record, kept under the digest of its id, and the hold that goes with an open bid.

-- state, bid, win probability, value, rate, time, day, number, and the tag of the report that closed it.
-- To save room the time, the day and the number wrap around.
local RECORD = '<BI6HddI5BI4I3'
local TIME_WRAP, DAY_WRAP, NUMBER_WRAP = 2 ^ 40, 2 ^ 8, 2 ^ 32

-- The state is one of these, plus PHASES times the reason if there was no bid.
-- Each of the last three has a twin, one higher, for when it came late. A claimed bid won, and awaits its bill.
local OPEN, EXPIRED, LOST, CLAIMED, WON, PHASES = 0, 1, 2, 4, 6, 16

local function age(time)
  return (now - time + TIME_WRAP / 2) % TIME_WRAP - TIME_WRAP / 2
end

-- Takes a hold with sign 1, and frees it with -1.
local function hold(books, sign, bid, value, rate, day)
  books.pending = books.pending + sign
  add(books.reserved, sign * bid)
  local slack = slack_hold(rate, bid, value)
  if slack > 0 then add(books.held, sign * slack) end
  if day == books.day % DAY_WRAP then add(books.day_reserved, sign * bid) end
end

