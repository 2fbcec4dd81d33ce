-- Places proposed bids. For each: the repeat, the dates and the schedule, the caps and the guard, then the record and the hold.
-- ARGV[1 + i] is a header and proposals for the campaign KEYS[i]; see wire.py.

local LOG_DUAL_BOUND = 30
local LONGEST_GAP = 63 -- days. More than an auction is remembered, and too few to wrap a record's day around

-- The worker knows the time zone, but the store's clock decides which side of midnight this is.
-- A clock that goes back opens no new budget: today's spend stays today's, under an earlier date if need be.
local function turn_day(books, day, day_start, day_end)
  if now >= day_end then day = day + 1 elseif now < day_start then day = day - 1 end
  if day < books.day - 1 then books.day = day end
  if day <= books.day then return end
  local passed = math.min(day - books.day, LONGEST_GAP)
  books.eve_spend, books.day_serial = passed == 1 and books.day_spend or {0, 0}, books.day_serial + passed
  books.day, books.day_spend, books.day_reserved = day, {0, 0}, {0, 0}
end

-- Why the campaign makes no bid at all, or nil. CachedCampaign.why_stopped foresees this.
-- The worker tells when the schedule opens and closes, as it knows the time zone.
local function why_stopped(terms, opens, closes)
  if terms.paused == 1 then return PAUSED end
  if now < terms.starts or now >= terms.ends or now < opens or now >= closes then return NOT_RUNNING end
end

-- FREQUENCY_CAP if this user has no place left, or nil. CachedCampaign.is_capped foresees this.
local function why_capped(campaign, user)
  local terms = campaign.terms
  if terms.cap_wins == 0 then return end
  local is_capped = terms.needs_user == 1
  if user then is_capped = places_taken(campaign, user) >= terms.cap_wins end
  return is_capped and FREQUENCY_CAP or nil
end

-- Why this bid cannot be placed, or 0. It must fit even if every open bid wins that does harm, and no other.
-- policies/headroom.py foresees this.
local function objection(books, terms, record)
  local bid, shift = record.bid, record.shift
  if bid * 10 ^ shift > terms.max_bid * 10 ^ terms.shift then return NOT_WORTH_IT end
  if bid == 0 then bid, shift = 1, 0 end -- a budget that is spent allows no bid at all
  if left(terms.budget, books.spend, books.reserved, bid, shift) < 0
    or left(terms.daily_budget, books.day_spend, books.day_reserved, bid, shift) < 0 then
    return BUDGET_EXHAUSTED
  end
  local needed = terms.guarded == 1 and slack_hold(record) or 0
  return needed > 0 and left(books.slack, books.held, ZERO, needed, record.shift) < 0 and ROI_GUARD or 0
end

-- The caller may send this bid only now, so it needs a hold for a whole timeout from now. Returns why not, or 0.
local function hold_again(campaign, id, record, stopped)
  local books = campaign.books
  if record.held then
    if age(campaign, record) == 0 then return 0 end
    record.renewed = record.renewed + age(campaign, record)
  else
    local refused = stopped or why_capped(campaign, record.user) or objection(books, campaign.terms, record)
    if refused ~= 0 then return refused end
    record.time, record.renewed, record.day = campaign.clock % TIME_WRAP, 0, books.day_serial % DAY_WRAP
    set_hold(campaign, record, true)
    books.version = books.version + 1
  end
  enqueue(queue_of(campaign, record), id, record)
  write(campaign, id, pack_record(record))
  return 0
end

local function place(key, request)
  local stamp, version, deadline, day, day_start, day_end, opens, closes, stage, log_dual, binding, passed, factor,
    first = struct.unpack(BID_HEADER, request)
  local fields, starts, at = {}, {}, first
  while at <= #request do
    fields[#fields + 1], starts[#starts + 1] = request:sub(at, at + ID_BYTES - 1), at
    at = at + PROPOSAL_BYTES + struct.unpack('<H', request, at + PROPOSAL_BYTES - 2)
  end
  local campaign, found = open(key, fields)
  if not campaign then return found end
  local books, terms, count = campaign.books, campaign.terms, #fields
  if terms.stamp ~= stamp then return CHANGED end
  if passed > 0 then count_turns(books, passed, 0) end
  if expire(campaign, 2 * count + 4 * CHUNK) then found = reread(key, fields) end
  -- Past the deadline the caller has had its 503, and would never use these bids.
  if now > deadline or (version >= 0 and version ~= books.version) then return BEHIND .. save_with_queues(campaign) end
  record_turns(campaign)
  turn_quarter(campaign)
  turn_day(books, day, day_start, day_end)

  local stopped = why_stopped(terms, opens, closes)
  if not stopped then
    if stage > books.stage then books.stage, books.log_dual = stage, 0 end
    if log_dual == log_dual then books.log_dual = log_dual end -- NaN: the policy takes steps
    books.binding = binding
  end

  local answers, made, auctions, bids, turns = {}, {}, books.auctions, books.bids, 0
  for i = 1, count do
    local id = fields[i]
    local _, value, bid, probability, fallback, fallback_probability, step, reason, hours, user, label_bytes, labels_at =
      struct.unpack(PROPOSAL, request, starts[i])
    local record = made[id] or found[i + 4] and unpack_record(found[i + 4])
    local kind = NEW
    if record and record.reason ~= FORGOTTEN then
      kind = record.reason == 0 and REPEAT_OF_BID or REPEAT_OF_NO_BID
      local is_other_user = record.user and user ~= NO_USER and user ~= record.user
      reason = (record.value ~= value or is_other_user) and OTHER_VALUE or record.reason
      if reason == 0 and record.outcome < UNBILLED then reason = hold_again(campaign, id, record, stopped) end
    elseif reason == ONLY_A_REPEAT then
      record = new_record(campaign, value, FORGOTTEN) -- for the answer alone
    else
      record = new_record(campaign, value, 0)
      record.factor, record.user = factor, user ~= NO_USER and user
      local barred = stopped or why_capped(campaign, record.user)
      if not stopped and terms.cap_wins > 0 then count_capped(books, barred) end
      if barred then
        reason = barred
      else
        if reason == 0 then record.bid, record.probability = bid, probability end
        local refused = objection(books, terms, record)
        if reason == 0 and refused ~= 0 and fallback >= 0 then
          record.bid, record.probability = fallback, fallback_probability
          refused = objection(books, terms, record)
        end
        if refused ~= 0 then reason = refused end
        turns = turns + 1
      end
      if reason == 0 then
        books.bids = books.bids + 1
        record.labels = label_bytes > 0 and request:sub(labels_at, labels_at + label_bytes - 1)
        set_hold(campaign, record, true)
        if step ~= 0 and stage == books.stage then
          books.log_dual = math.max(-LOG_DUAL_BOUND, math.min(LOG_DUAL_BOUND, books.log_dual + step))
        end
      else
        record.reason, record.bid, record.probability, record.user = reason, 0, 0, nil
        books[REASONS[reason]] = books[REASONS[reason]] + 1
      end
      books.auctions = books.auctions + 1
      enqueue(queue_for(campaign, terms.timeout, math.max(terms.retention, hours * HOUR)), id, record)
      write(campaign, id, pack_record(record))
    end
    made[id] = record
    answers[i] = struct.pack(ANSWER, reason, record.bid, record.shift, reason == 0 and record.probability or 0, kind)
  end

  if turns > 0 then count_turns(books, turns, books.bids - bids) end
  books.version = books.version + books.auctions - auctions
  return DONE .. save_with_queues(campaign) .. table.concat(answers)
end

local replies = {}
for i, key in ipairs(KEYS) do replies[i] = place(key, ARGV[i + 1]) end
return replies
