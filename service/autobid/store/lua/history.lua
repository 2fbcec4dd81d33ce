-- A campaign's history: a row for each day, and for each of the latest quarter hours, in which something happened.
-- The latest quarter's row is left open, as the totals less what is `recorded`, so most calls write nothing here.

local function totals_of(books)
  return {auctions = books.auctions, bids = books.bids, wins = books.wins,
    spend = {unpack(books.spend)}, value = {unpack(books.value)}}
end

local function add_row(sum, row, sign)
  for _, name in ipairs({'auctions', 'bids', 'wins'}) do sum[name] = sum[name] + sign * (row[name] or 0) end
  add_limbs(sum.spend, sign * row.spend[1], sign * row.spend[2])
  add_limbs(sum.value, sign * row.value[1], sign * row.value[2])
end

-- Adds to the row in a chunk whose `name` is `number`, and drops those that a ring left there a lap ago.
-- Returns that row's day.
local function add_to_chunk(key, field, name, number, day, row)
  local chunk, kept, sum = redis.call('HGET', key, field) or '', {}, nil
  for at = 1, #chunk, ROW_BYTES do
    local other = struct.unpack('<d', chunk, name == 'day' and at + 8 or at)
    if other == number then
      sum = unpack_row(chunk, at)
    elseif math.abs(other - number) < ROWS_A_CHUNK then
      kept[#kept + 1] = chunk:sub(at, at + ROW_BYTES - 1)
    end
  end
  if not sum then
    sum = unpack_row(string.rep('\0', ROW_BYTES))
    sum.day, sum[name] = day, number
  end
  add_row(sum, row, 1)
  redis.call('HSET', key, field, table.concat(kept) .. pack_row(sum))
  return sum.day
end

local function recorded_of(campaign)
  local packed = redis.call('HGET', campaign.key, 'recorded')
  if packed then return unpack_recorded(packed) end
  local recorded = totals_of(campaign.books) -- those of format 1, if any
  recorded.first_day, recorded.last_day = math.huge, -math.huge
  redis.call('HSET', campaign.key, 'recorded', pack_recorded(recorded))
  return recorded
end

-- For a change of the totals outside the open row, call this before they change. Returns the row's day.
local function record_row(campaign, quarter, day, row)
  local key, recorded = campaign.key, recorded_of(campaign)
  local chunk = math.floor(quarter / ROWS_A_CHUNK) % QUARTER_CHUNKS
  day = add_to_chunk(key, string.format('quarters:%d', chunk), 'quarter', quarter, day, row)
  add_to_chunk(key, string.format('days:%d', day / ROWS_A_CHUNK), 'day', day, day, row)
  add_row(recorded, row, 1)
  recorded.first_day, recorded.last_day = math.min(recorded.first_day, day), math.max(recorded.last_day, day)
  redis.call('HSET', key, 'recorded', pack_recorded(recorded))
  return day
end

-- The same for a change that is older than any row.
local function record_opening(campaign, row)
  local recorded = recorded_of(campaign)
  add_row(recorded, row, 1)
  redis.call('HSET', campaign.key, 'recorded', pack_recorded(recorded))
end

-- Closes the open row if its time is over. Call this before the day is turned.
local function turn_quarter(campaign)
  local books, quarter = campaign.books, math.floor(now / QUARTER_MS)
  if quarter == books.quarter then return end
  local row = totals_of(books)
  add_row(row, recorded_of(campaign), -1)
  if row.auctions > 0 or row.wins > 0 then record_row(campaign, books.quarter, books.day, row) end
  books.quarter = quarter
end

