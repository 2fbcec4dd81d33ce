-- Books reports: frees the hold, books a win once, and logs the outcome for the policy.
-- ARGV[1 + i] is a header and reports for the campaign KEYS[i]; see wire.py.

local HEADER, REPORT = '<d', '<BddI4'
local REPORT_BYTES = ID_BYTES + 21
local SETTLED, LATE, DUPLICATE, UNKNOWN, NEVER_BID, OVER_BID = '\0', '\1', '\2', '\3', '\4', '\5'
local BILLED, VOID, GOALS = 2, 4, {[0] = LOST, WON, WON, CLAIMED, LOST} -- by Ending, in auction.py

local function book_win(books, price, value, rate, day)
  books.wins = books.wins + 1
  add(books.spend, price)
  add(books.value, value)
  add(books.slack, value)
  add(books.slack, -cost(rate, price))
  if day == books.day % DAY_WRAP then
    add(books.day_spend, price)
  elseif day == (books.day - 1) % DAY_WRAP then
    add(books.eve_spend, price)
  end
end

-- Returns the status and, if anything changed, the new record and any outcome to log. A record only ever
-- moves from lost to claimed to won, so the order of reports does not change where it ends.
local function apply(books, terms, record, ending, price, competing_bid, tag)
  local state, bid, probability, value, rate, time, day, number, closed_by = struct.unpack(RECORD, record)
  local phase, goal = state % PHASES, GOALS[ending]
  local has_bid, was = state == phase, phase - phase % 2
  if goal ~= LOST and not has_bid then return NEVER_BID end
  if was >= LOST and tag == closed_by and was == goal then -- this very call again: its reply was lost
    return phase == was and SETTLED or LATE
  end
  if goal <= was then return DUPLICATE end
  if goal == WON and price > bid and ending ~= BILLED then return OVER_BID end

  local late = phase ~= CLAIMED and (phase ~= OPEN or age(time) >= terms.timeout)
  if has_bid and phase == OPEN then
    if ending ~= VOID then books.expected_wins = books.expected_wins + probability end
    if late then books.timeouts = books.timeouts + 1 end
  end
  if has_bid and (phase == OPEN or was == CLAIMED) then hold(books, -1, bid, value, rate, day) end
  if goal == CLAIMED then hold(books, 1, bid, value, rate, day) end
  if goal == WON then
    book_win(books, (price < 0 or price > bid) and bid or price, value, rate, day)
    if late then books.late_wins = books.late_wins + 1 end
  end
  books.version = books.version + 1
  record = struct.pack(RECORD, state - phase + goal + (late and 1 or 0), bid, probability, value, rate, time, day, number, tag)
  if was == CLAIMED then return late and LATE or SETTLED, record end -- the policy has heard of it

  books.reports = books.reports + 1
  local lag = (books.seen - number) % NUMBER_WRAP
  local flags = (goal ~= LOST and 1 or 0) + (was == LOST and 2 or 0) + (ending == VOID and 4 or 0)
  return late and LATE or SETTLED, record,
    struct.pack(OUTCOME, books.seen - lag, lag, flags, has_bid and bid or -1, competing_bid)
end

local function settle(key, request)
  local stamp, first = struct.unpack(HEADER, request)
  local fields = {'outcomes'}
  for at = first, #request, REPORT_BYTES do fields[#fields + 1] = request:sub(at, at + ID_BYTES - 1) end
  local campaign, found = open(key, fields)
  if not campaign then return found end
  local books, terms, count = campaign.books, campaign.terms, #fields - 1
  if terms.stamp ~= stamp then return CHANGED end
  if expire(campaign, 2 * count + 4 * CHUNK) then found = reread(campaign, fields) end

  local statuses, outcomes, changed = {}, {}, {}
  for i = 1, count do
    local id = fields[i + 1]
    local record, outcome = changed[id] or found[i + 4], nil
    if record then
      local ending, price, competing_bid, tag =
        struct.unpack(REPORT, request, first + (i - 1) * REPORT_BYTES + ID_BYTES)
      statuses[i], record, outcome = apply(books, terms, record, ending, price, competing_bid, tag)
    else
      statuses[i] = UNKNOWN
    end
    if record then
      changed[id] = record
      write(campaign, id, record)
      outcomes[#outcomes + 1] = outcome
    end
  end

  append(campaign, 'outcomes', books.outcomes, found[4], outcomes)
  books.outcomes = books.outcomes + #outcomes
  return DONE .. save(campaign) .. table.concat(statuses)
end

local replies = {}
for i, key in ipairs(KEYS) do replies[i] = settle(key, ARGV[i + 1]) end
return replies
