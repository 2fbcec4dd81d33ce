-- An auction's record, kept under the digest of its id, and the hold that goes with its bid.
--
--   outcome      UNREPORTED, LOST, UNBILLED (won, and awaits its bill) or WON. It only ever moves in that order
--   late         that outcome came when the bid had no hold
--   held         the bid has its hold
--   closed       it has lost its hold before, and was counted then
--   told_lost    an exchange's loss notice has been counted
--   freed        that notice takes back a win's hold, whichever comes first
--   reason       why there was no bid, or 0
--   bid, shift, probability, value, rate, day   the answer, and the terms under which it was given
--   factor       by which the value that was sent is corrected
--   time, renewed   when that was, and how much later it was last repeated
--   queue, place    its entry in the queues of expiry
--   tag          of the report that set the outcome
--   user         the digest of whom a bid under a frequency cap is for
--   labels       those that its win is reported by, as JSON
--
-- To save room the time, the day and the place wrap around, and the last fields are left out if they do nothing.
local RECORD, RECORD_BYTES, RENEWED, FACTOR = '<BBI6HddI5BI3HH', 39, '<I5', '<H'
local LONG_RECORD_BYTES = RECORD_BYTES + 7 -- with both of those. After them come the user, with its length, and the labels
local TIME_WRAP, DAY_WRAP, PLACE_WRAP = 2 ^ 40, 2 ^ 8, 2 ^ 16
local UNREPORTED, LOST, UNBILLED, WON = 0, 1, 2, 3
local FORGOTTEN = 15 -- the reason in a record of no auction: it remembers a conversion, a win's labels, or a bill that came too late

-- Format 1 had one queue and one tick. Its states were open, expired, then each outcome in time and late.
local RECORD_1, RECORD_1_BYTES = '<BI6HddI5BI4I3', 38

local function unpack_record_1(packed)
  local state, bid, probability, value, rate, time, day, _, tag = struct.unpack(RECORD_1, packed)
  local phase, outcome = state % 16, math.floor(state % 16 / 2)
  return {
    outcome = outcome, late = phase % 2 == 1, held = state == 0 or outcome == UNBILLED, closed = phase > 0,
    reason = (state - phase) / 16, shift = 0, bid = bid, probability = probability, value = value, rate = rate,
    time = time, day = day, tag = tag, queue = 0, renewed = 0, factor = FACTOR_UNIT,
  }
end

local function unpack_last_fields(packed)
  local more = math.min(#packed, LONG_RECORD_BYTES) - RECORD_BYTES
  local renewed = more >= 5 and struct.unpack(RENEWED, packed, RECORD_BYTES + 1) or 0
  local factor = more % 5 == 2 and struct.unpack(FACTOR, packed, RECORD_BYTES + more - 1) or FACTOR_UNIT
  if #packed <= LONG_RECORD_BYTES then return renewed, factor, false, false end
  local user, labels_at = struct.unpack('<Bc0', packed, LONG_RECORD_BYTES + 1)
  return renewed, factor, user ~= '' and user, labels_at <= #packed and packed:sub(labels_at)
end

local function unpack_record(packed)
  if #packed == RECORD_1_BYTES then return unpack_record_1(packed) end
  local state, kind, bid, probability, value, rate, time, day, tag, queue, place =
    struct.unpack(RECORD, packed)
  local renewed, factor, user, labels = 0, FACTOR_UNIT, false, false
  if #packed > RECORD_BYTES then renewed, factor, user, labels = unpack_last_fields(packed) end
  return {
    outcome = state % 4, late = state % 8 >= 4, held = state % 16 >= 8, closed = state % 32 >= 16,
    told_lost = state % 128 >= 64, freed = state >= 128,
    reason = kind % 16, shift = (kind - kind % 16) / 16, bid = bid, probability = probability, value = value,
    rate = rate, time = time, day = day, tag = tag, queue = queue, place = state % 64 < 32 and place,
    renewed = renewed, factor = factor, user = user, labels = labels,
  }
end

local function pack_record(r)
  local state = r.outcome + (r.late and 4 or 0) + (r.held and 8 or 0) + (r.closed and 16 or 0) + (r.place and 0 or 32)
    + (r.told_lost and 64 or 0) + (r.freed and 128 or 0)
  local packed = struct.pack(RECORD, state, r.reason + 16 * r.shift, r.bid, r.probability, r.value, r.rate,
    r.time, r.day, r.tag, r.queue, r.place or 0)
  if r.user or r.labels then
    local user = r.user or ''
    return packed .. struct.pack(RENEWED .. FACTOR .. 'B', r.renewed, r.factor, #user) .. user .. (r.labels or '')
  end
  if r.renewed > 0 then packed = packed .. struct.pack(RENEWED, r.renewed) end
  return r.factor == FACTOR_UNIT and packed or packed .. struct.pack(FACTOR, r.factor)
end

local function new_record(campaign, value, reason)
  local terms = campaign.terms
  return {
    outcome = UNREPORTED, held = false, reason = reason, shift = terms.shift, bid = 0, probability = 0,
    value = value, rate = terms.rate, time = campaign.clock % TIME_WRAP, day = campaign.books.day_serial % DAY_WRAP,
    tag = 0, queue = 0, place = 0, renewed = 0, factor = FACTOR_UNIT, user = false, labels = false,
  }
end

-- Since the auction was last answered.
local function age(campaign, record)
  return (campaign.clock - record.time - record.renewed + TIME_WRAP / 2) % TIME_WRAP - TIME_WRAP / 2
end

local function corrected_value(record)
  if record.factor == FACTOR_UNIT then return shifted(record.value, record.shift) end
  return shifted(math.floor(record.value * (record.factor / FACTOR_UNIT) + 0.5), record.shift)
end

-- The slack that a bid uses up if it wins.
local function slack_hold(record)
  local short = cost(record.rate, record.bid) - corrected_value(record)
  return short > 0 and short or 0
end

local function set_hold(campaign, record, held)
  if record.held == held then return end
  local books, sign, slack = campaign.books, held and 1 or -1, slack_hold(record)
  if record.user then change_user(campaign, record.user, sign) end
  record.held, books.pending = held, books.pending + sign
  add(books.reserved, sign * record.bid, record.shift)
  if slack > 0 then add(books.held, sign * slack, record.shift) end
  if record.day == books.day_serial % DAY_WRAP then add(books.day_reserved, sign * record.bid, record.shift) end
end

-- Counts a bid whose wait for a report is over, once, however often it is held anew.
local function close(books, record, timed_out, expected)
  if record.closed or record.reason ~= 0 then return end
  record.closed = true
  if timed_out then books.timeouts = books.timeouts + 1 end
  if expected then books.expected_wins = books.expected_wins + record.probability end
end

