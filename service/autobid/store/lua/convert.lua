-- Counts one campaign's conversions, each once, and returns all the evidence for its value factor.
-- ARGV[2] is the conversions; see wire.py. Each is remembered as an auction is, for the length of the window.

local DELAYS = '<' .. string.rep('d', PERIODS)
local COUNTED, DUPLICATE, OUTSIDE_WINDOW, IN_FUTURE = 0, 1, 2, 3
local CLOCK_ERROR = 60000 -- between the caller and the store

local key, request, fields = KEYS[1], ARGV[2], {}
for at = 1, #request, CONVERSION_BYTES do fields[#fields + 1] = request:sub(at, at + ID_BYTES - 1) end
local campaign, found = open(key, fields)
if not campaign then return {found} end
-- ARGV[3] is the secret of the campaign whose ticks these are. One created since under its id has another.
if redis.call('HGET', key, 'secret') ~= ARGV[3] then return {MISSING} end
local window = campaign.terms.window
if window == 0 then return {MISSING} end -- an import has replaced it
if expire(campaign, 2 * #fields + 4 * CHUNK) then found = reread(key, fields) end

local totals, early = conversions_of(campaign), math.min(CLOCK_ERROR, window / 10)
local delays = {struct.unpack(DELAYS, redis.call('HGET', key, 'delays') or string.rep('\0', 8 * PERIODS))}

local function count(high, low, time)
  local value = high * LIMB + low
  totals.counted, totals.latest_at, totals.predicted_then = totals.counted + 1, now, totals.predicted
  add_limbs(totals.converted, high, low)
  -- One from before the first win is of an ad that these books know nothing of.
  if value == 0 or totals.first_win_at == 0 or time < totals.first_win_at - early then return end
  time = math.max(time, totals.first_win_at)
  local period, delay = period_at(campaign, time), math.floor((now - time) / window * PERIODS)
  delay = math.max(math.min(delay, PERIODS - 1), 0) + 1
  period.orders, period.converted = period.orders + 1, period.converted + value
  period.largest, delays[delay] = math.max(period.largest, value), delays[delay] + 1
  totals.orders, totals.log_sum = totals.orders + 1, totals.log_sum + math.log(value)
  totals.log_squares = totals.log_squares + math.log(value) ^ 2
end

-- Returns whether the win's day still has its rows.
local function credit(win, value)
  local entry = open_day(campaign, win.value)
  if not entry then return false end
  entry.conversions, entry.converted = entry.conversions + 1, entry.converted + value
  save_day(campaign, entry)
  add_to_labels(campaign, entry, win.labels, {conversions = 1, converted = value})
  return true
end

local statuses, known = {}, {}
for i, id in ipairs(fields) do
  local _, high, low, time, tag, auction = struct.unpack(CONVERSION, request, (i - 1) * CONVERSION_BYTES + 1)
  local record = known[id] or found[i + 4] and unpack_record(found[i + 4])
  local win = redis.call('HGET', key, labels_field(auction))
  win = win and unpack_record(win)
  if time < 0 then time = win and now - age(campaign, win) or now end
  if record then
    statuses[i] = record.tag == tag and COUNTED or DUPLICATE -- the same tag: this very call again
  elseif time > now + early then
    statuses[i] = IN_FUTURE
  elseif time < now - window then
    statuses[i] = OUTSIDE_WINDOW
  else
    record = new_record(campaign, 0, FORGOTTEN)
    record.tag, known[id], statuses[i] = tag, record, COUNTED
    record.probability = win and credit(win, high * LIMB + low) and CREDITED or 0 -- it has no other use here
    enqueue(queue_for(campaign, 0, window + 2 * early), id, record)
    write(campaign, id, pack_record(record))
    count(high, low, math.min(time, now))
  end
  statuses[i] = string.char(statuses[i] + (record and record.probability or 0))
end

local packed_delays, periods = struct.pack(DELAYS, unpack(delays, 1, PERIODS)), {}
write(campaign, 'delays', packed_delays)
save_conversions(campaign)
local books = save_with_queues(campaign)
for place = 1, RING do fields[place] = 'period:' .. place - 1 end
for _, packed in ipairs(redis.call('HMGET', key, unpack(fields, 1, RING))) do
  if packed then
    local period = unpack_period(packed)
    period.converted = winsorised(totals, period)
    periods[#periods + 1] = pack_period(period)
  end
end
return {DONE, table.concat(statuses), books, pack_conversions(totals), table.concat(periods), packed_delays}
