-- Books reports: frees the hold, books a win once, and logs the outcome for the policy.
-- ARGV[1 + i] is a header and reports for the campaign KEYS[i]; see wire.py.

local HEADER, REPORT = '<d', '<BddI4'
local REPORT_BYTES = ID_BYTES + 21
local SETTLED, LATE, DUPLICATE, UNKNOWN, NEVER_BID, OVER_BID = '\0', '\1', '\2', '\3', '\4', '\5'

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

-- Returns the status and, if anything changed, the new record and the outcome to log.
local function apply(books, terms, record, won, price, competing_bid, tag)
  local state, bid, probability, value, rate, time, day, number, closed_by = struct.unpack(RECORD, record)
  local phase = state % PHASES
  local has_bid = state == phase
  if won and not has_bid then return NEVER_BID end
  if phase >= LOST and tag == closed_by then -- this very call again: its reply was lost
    return (phase == LOST or phase == WON) and SETTLED or LATE
  end
  if phase >= WON or (phase >= LOST and not won) then return DUPLICATE end
  if won and price > bid then return OVER_BID end

  local late = phase ~= OPEN or age(time) >= terms.timeout
  if phase == OPEN and has_bid then
    hold(books, -1, bid, value, rate, day)
    books.expected_wins = books.expected_wins + probability
    if late then books.timeouts = books.timeouts + 1 end
  end
  if won then
    book_win(books, price < 0 and bid or price, value, rate, day)
    if late then books.late_wins = books.late_wins + 1 end
  end
  books.reports, books.version = books.reports + 1, books.version + 1

  local lag = (books.seen - number) % NUMBER_WRAP
  local flags = (won and 1 or 0) + (phase >= LOST and 2 or 0)
  state = state - phase + (won and WON or LOST) + (late and 1 or 0)
  return late and LATE or SETTLED,
    struct.pack(RECORD, state, bid, probability, value, rate, time, day, number, tag),
    struct.pack(OUTCOME, books.seen - lag, lag, flags, has_bid and bid or -1, competing_bid)
end

local function settle(key, request)
  local stamp, first = struct.unpack(HEADER, request)
  local fields = {'outcomes'}
  for at = first, #request, REPORT_BYTES do fields[#fields + 1] = request:sub(at, at + ID_BYTES - 1) end
  local campaign, found = open(key, {})
  if not campaign then return found end
  local books, terms, count = campaign.books, campaign.terms, #fields - 1
  if terms.stamp ~= stamp then return CHANGED end
  expire(campaign, 2 * count + 4 * CHUNK)
  found = redis.call('HMGET', key, unpack(fields))

  local statuses, outcomes, changed = {}, {}, {}
  for i = 1, count do
    local id = fields[i + 1]
    local record, outcome = changed[id] or found[i + 1], nil
    if record then
      local won, price, competing_bid, tag =
        struct.unpack(REPORT, request, first + (i - 1) * REPORT_BYTES + ID_BYTES)
      statuses[i], record, outcome = apply(books, terms, record, won == 1, price, competing_bid, tag)
    else
      statuses[i] = UNKNOWN
    end
    if record then
      changed[id] = record
      write(campaign, id, record)
      outcomes[#outcomes + 1] = outcome
    end
  end

  append(campaign, 'outcomes', books.outcomes, found[1], outcomes)
  books.outcomes = books.outcomes + #outcomes
  return DONE .. save(campaign) .. table.concat(statuses)
end

local replies = {}
for i, key in ipairs(KEYS) do replies[i] = settle(key, ARGV[i + 1]) end
return replies
