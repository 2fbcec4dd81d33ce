-- Places proposed bids. For each: the repeat, the dates, the caps and the guard, then the record and the hold.
-- ARGV[1 + i] is a header and proposals for the campaign KEYS[i]; see wire.py.

local HEADER, PROPOSAL, ANSWER = '<ddddddddB', '<ddHdHdBc12', '<BdH'
local PROPOSAL_BYTES = ID_BYTES + 49
local PAUSED, NOT_RUNNING, BUDGET_EXHAUSTED, ROI_GUARD, OTHER_VALUE = 1, 2, 3, 4, 255
local LOG_DUAL_BOUND = 30

-- The worker knows the time zone, but the store's clock decides which side of midnight this is.
local function turn_day(books, day, day_start, day_end)
  if now >= day_end then day = day + 1 elseif now < day_start then day = day - 1 end
  if day <= books.day then return end
  books.eve_spend = day == books.day + 1 and books.day_spend or {0, 0}
  books.day, books.day_spend, books.day_reserved = day, {0, 0}, {0, 0}
end

-- Why this bid cannot be placed, or 0. It must fit even if every open bid wins that does harm, and no other.
local function objection(books, terms, bid, value)
  local room = left(terms.budget, books.spend, books.reserved)
  local today = left(terms.daily_budget, books.day_spend, books.day_reserved)
  if today < room then room = today end
  if bid > room or room <= 0 then return BUDGET_EXHAUSTED end
  if terms.guarded == 1 then
    local needed = slack_hold(terms.rate, bid, value)
    if needed > 0 and needed > left(books.slack, books.held, ZERO) then return ROI_GUARD end
  end
  return 0
end

local function place(key, request)
  local stamp, version, deadline, day, day_start, day_end, stage, log_dual, binding, first =
    struct.unpack(HEADER, request)
  local fields = {'ids', 'seen'}
  for at = first, #request, PROPOSAL_BYTES do fields[#fields + 1] = request:sub(at, at + ID_BYTES - 1) end
  local campaign, found = open(key, fields)
  if not campaign then return found end
  local books, terms, count = campaign.books, campaign.terms, #fields - 2
  if terms.stamp ~= stamp then return CHANGED end
  if expire(campaign, 2 * count + 4 * CHUNK) then found = reread(campaign, fields) end
  -- Past the deadline the caller has had its 503, and would never use these bids.
  if now > deadline or (version >= 0 and version ~= books.version) then return BEHIND .. save(campaign) end
  turn_day(books, day, day_start, day_end)

  local closed = terms.paused == 1 and PAUSED or (now < terms.starts or now >= terms.ends) and NOT_RUNNING
  if not closed then
    if stage > books.stage then books.stage, books.log_dual = stage, 0 end
    if log_dual == log_dual then books.log_dual = log_dual end -- NaN: the policy takes steps
    books.binding = binding
  end

  local answers, ids, seen, made = {}, {}, {}, {}
  local today, time, seconds = books.day % DAY_WRAP, now % TIME_WRAP, now / 1000
  for i = 1, count do
    local id = fields[i + 2]
    local value, bid, probability, fallback, fallback_probability, step, reason, context =
      struct.unpack(PROPOSAL, request, first + (i - 1) * PROPOSAL_BYTES + ID_BYTES)
    local record = found[i + 5] or made[id]
    if record then
      local state, first_value
      state, bid, probability, first_value = struct.unpack(RECORD, record)
      reason = first_value == value and (state - state % PHASES) / PHASES or OTHER_VALUE
    else
      if closed then
        reason = closed
      else
        books.turns = books.turns + 1
        local proposed = reason == 0
        local refused = objection(books, terms, proposed and bid or 0, value)
        if proposed and refused ~= 0 and fallback >= 0 then
          bid, probability = fallback, fallback_probability
          refused = objection(books, terms, bid, value)
        end
        if refused ~= 0 then reason = refused end
      end
      if reason == 0 then
        books.bids = books.bids + 1
        hold(books, 1, bid, value, terms.rate, today)
        if step ~= 0 and stage == books.stage then
          books.log_dual = math.max(-LOG_DUAL_BOUND, math.min(LOG_DUAL_BOUND, books.log_dual + step))
        end
      else
        bid, probability = 0, 0
        books[REASONS[reason]] = books[REASONS[reason]] + 1
      end
      local number = (books.seen + #ids) % NUMBER_WRAP
      record = struct.pack(RECORD, reason * PHASES, bid, probability, value, terms.rate, time, today, number, 0)
      made[id] = record
      write(campaign, id, record)
      ids[#ids + 1] = id
      seen[#ids] = struct.pack(SEEN, context, reason == 0 and bid or -1, seconds)
    end
    answers[i] = struct.pack(ANSWER, reason, bid, probability)
  end

  append(campaign, 'ids', books.auctions, found[4], ids)
  append(campaign, 'seen', books.seen, found[5], seen)
  books.auctions, books.seen, books.version = books.auctions + #ids, books.seen + #ids, books.version + #ids
  return DONE .. save(campaign) .. table.concat(answers)
end

local replies = {}
for i, key in ipairs(KEYS) do replies[i] = place(key, ARGV[i + 1]) end
return replies
