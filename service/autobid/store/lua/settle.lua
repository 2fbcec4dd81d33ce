-- Books reports: frees the hold and books a win once.
-- ARGV[1 + i] is a header and reports for the campaign KEYS[2i - 1], whose log of wins is KEYS[2i]; see wire.py.

local SETTLED, LATE, DUPLICATE, UNKNOWN, NEVER_BID, OVER_BID = 0, 1, 2, 3, 4, 5
local BILLED, VOID, OUTCOMES = 2, 4, {[0] = LOST, WON, WON, UNBILLED, LOST} -- by Ending, in opportunity.py
local UNKNOWN_LOSS, MOST_LOSS_CODES = 65535, 32
local ODD_SHARE = 0.1 -- of the bid. A first-price auction that charges less suggests a wrong unit or currency

local function await_conversions(campaign, record, value, price)
  local totals, sent, tick = conversions_of(campaign), shifted(record.value, record.shift), 10 ^ record.shift
  local bid_at = now - age(campaign, record)
  local period = period_at(campaign, bid_at)
  add(totals.correction, value - sent, record.shift)
  period.predicted, totals.predicted = period.predicted + sent * tick, totals.predicted + sent * tick
  totals.corrected, totals.spend = totals.corrected + value * tick, totals.spend + price * tick
  if totals.first_win_at == 0 or bid_at < totals.first_win_at then totals.first_win_at = bid_at end
end

local function decimal(ticks, decimals)
  local amount = ticks / 10 ^ decimals
  local text = string.format('%.15g', amount)
  return (ticks < 1e15 or tonumber(text) == amount) and text or string.format('%.17g', amount)
end

-- An entry's id ends in the win's number, so a reader can tell what it has missed. A log that somebody
-- else has spoiled must not stop the books.
local function log_win(campaign, auction_id, record, bid_at, price, value)
  local terms = campaign.terms
  local fields = {'auction_id', auction_id, 'time', string.format('%d', bid_at),
    'price', decimal(price, terms.price_decimals - record.shift),
    'value', decimal(value, terms.value_decimals - record.shift), 'late', record.late and '1' or '0',
    record.labels and 'features' or nil, record.labels or nil}
  redis.pcall('XADD', campaign.log, 'MAXLEN', '~', string.format('%d', terms.win_log_length),
    string.format('%d-%d', campaign.clock, campaign.books.wins), unpack(fields))
end

local function break_down(campaign, id, record, day, row)
  local entry, window = open_day(campaign, day), campaign.terms.window
  if not entry then return end
  add_to_labels(campaign, entry, record.labels, row)
  if window == 0 then return end
  local kept = new_record(campaign, day, FORGOTTEN) -- it has the day in place of a value
  kept.time, kept.labels = record.time, record.labels
  enqueue(queue_for(campaign, 0, math.min(window, BREAKDOWN_DAYS * 24 * HOUR)), labels_field(id), kept)
  write(campaign, labels_field(id), pack_record(kept))
end

local function book_win(campaign, id, auction_id, record, price)
  local books, shift, value = campaign.books, record.shift, corrected_value(record)
  local bid_at, days_ago = now - age(campaign, record) - record.renewed, (books.day_serial - record.day) % DAY_WRAP
  local quarter = math.floor(bid_at / QUARTER_MS)
  local row, day = {wins = 1, spend = {limbs(price, shift)}, value = {limbs(value, shift)}}, books.day
  if not record.place then -- it was bid in format 1
    record_opening(campaign, row)
  elseif quarter ~= books.quarter then
    day = record_row(campaign, quarter, books.day - days_ago, row)
  end
  if record.labels then break_down(campaign, id, record, day, row) end
  if campaign.terms.window > 0 then await_conversions(campaign, record, value, price) end
  if record.user then change_user(campaign, record.user, 0, true) end
  books.wins, record.user = books.wins + 1, nil
  if campaign.terms.win_log_length > 0 then log_win(campaign, auction_id, record, bid_at, price, value) end
  record.labels = nil
  add(books.spend, price, shift)
  add(books.value, value, shift)
  add(books.slack, value, shift)
  add(books.slack, -cost(record.rate, price), shift)
  if days_ago == 0 then
    add(books.day_spend, price, shift)
  elseif days_ago == 1 then
    add(books.eve_spend, price, shift)
  end
  if record.late then books.late_wins = books.late_wins + 1 end
  if price < ODD_SHARE * record.bid then books.odd_bills = books.odd_bills + 1 end
end

-- Returns the status, whether the record changed, and the flags of an outcome that is news to the model.
local function apply(campaign, id, auction_id, record, ending, price, tag)
  local books, was, outcome, has_bid = campaign.books, record.outcome, OUTCOMES[ending], record.reason == 0
  if outcome ~= LOST and not has_bid then return NEVER_BID end
  local flags = (outcome ~= LOST and 1 or 0) + (was == LOST and outcome ~= LOST and 2 or 0) + (ending == VOID and 4 or 0)
  if outcome <= was then
    if was == LOST and record.held then -- the bid was repeated since
      set_hold(campaign, record, false)
      books.version = books.version + 1
      return DUPLICATE, true
    end
    local is_replay = outcome == was and tag == record.tag -- this very call again: its reply was lost
    if not is_replay then return DUPLICATE end
    return record.late and LATE or SETTLED, false, flags
  end
  price = price < 0 and record.bid or shifted(price, record.shift)
  if outcome == WON and price > record.bid and ending ~= BILLED then return OVER_BID end

  if was ~= UNBILLED or not record.held then
    record.late = (has_bid and not record.held) or age(campaign, record) >= queue_of(campaign, record).timeout
  end
  record.outcome, record.tag, books.version = outcome, tag, books.version + 1
  close(books, record, record.late, ending ~= VOID)
  set_hold(campaign, record, outcome == UNBILLED and not record.freed)
  books.unbilled = math.max(books.unbilled + (outcome == UNBILLED and 1 or was == UNBILLED and -1 or 0), 0)
  if outcome == WON then book_win(campaign, id, auction_id, record, math.min(price, record.bid)) end
  local status = record.late and LATE or SETTLED
  if was == UNBILLED then return status, true end -- the model has heard of it

  books.reports = books.reports + 1
  return status, true, flags
end

-- An exchange's first loss notice for an auction, whatever else was said of it.
local function count_loss(campaign, record, code, frees_win)
  record.told_lost, record.freed = true, frees_win
  if frees_win and record.outcome == UNBILLED then
    set_hold(campaign, record, false)
    campaign.books.version = campaign.books.version + 1
  end
  local losses, codes = cjson.decode(redis.call('HGET', campaign.key, 'losses') or '{}'), 0
  for _ in pairs(losses) do codes = codes + 1 end
  local name = code == UNKNOWN_LOSS and 'unknown' or tostring(code)
  local is_rejection = code ~= UNKNOWN_LOSS and (code < 100 or code > 103) -- `other` must hold nothing else
  if is_rejection and not losses[name] and codes >= MOST_LOSS_CODES then name = 'other' end
  losses[name] = (losses[name] or 0) + 1
  redis.call('HSET', campaign.key, 'losses', cjson.encode(losses))
end

-- A signed bill for an auction that is gone. It gets a record, so that its repeats are not counted.
local function count_unbooked(campaign, id)
  local record, terms = new_record(campaign, 0, FORGOTTEN), campaign.terms
  enqueue(queue_for(campaign, terms.timeout, math.max(terms.retention, HOUR)), id, record)
  campaign.books.unbooked_bills = campaign.books.unbooked_bills + 1
  return record
end

local function settle(key, log, request)
  local stamp, count, first = struct.unpack(SETTLE_HEADER, request)
  local fields, text_at = {}, first + count * REPORT_BYTES
  for at = first, text_at - 1, REPORT_BYTES do fields[#fields + 1] = request:sub(at, at + ID_BYTES - 1) end
  local campaign, found = open(key, fields)
  if not campaign then return found end
  campaign.log = log
  if campaign.terms.stamp ~= stamp then return CHANGED end
  if expire(campaign, 2 * count + 4 * CHUNK) then found = reread(key, fields) end

  local receipts, known = {}, {}
  for i = 1, count do
    local id = fields[i]
    local _, ending, price, tag, loss, frees_win, text_bytes =
      struct.unpack(REPORT, request, first + (i - 1) * REPORT_BYTES)
    local auction_id = request:sub(text_at, text_at + text_bytes - 1)
    text_at = text_at + text_bytes
    local record = known[id] or found[i + 4] and unpack_record(found[i + 4])
    local status, changed, flags = UNKNOWN, false, nil
    if record and record.reason ~= FORGOTTEN then
      status, changed, flags = apply(campaign, id, auction_id, record, ending, price, tag)
      if loss > 0 and not record.told_lost then
        count_loss(campaign, record, loss, frees_win == 1)
        changed = true
      end
    elseif not record and ending == BILLED then
      record, changed = count_unbooked(campaign, id), true
    end
    if changed then write(campaign, id, pack_record(record)) end
    local has_bid = flags and record.reason == 0
    receipts[i] = struct.pack(RECEIPT, status, flags or -1, has_bid and record.bid or -1, has_bid and record.shift or 0)
    known[id] = record
  end

  save_conversions(campaign)
  return DONE .. save_with_queues(campaign) .. table.concat(receipts)
end

local replies = {}
for i = 1, #KEYS / 2 do replies[i] = settle(KEYS[2 * i - 1], KEYS[2 * i], ARGV[i + 1]) end
return replies
