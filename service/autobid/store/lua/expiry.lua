-- Timeouts and retention. Two cursors follow the log of ids, which is in order of time, and every call
-- moves them a bounded number of steps. So there is no scan, and no timer that a worker owns.

-- Calls `visit(id, record)` from `place` towards `stop`. A visit returns nothing to go on, or the
-- time at which to come back. Returns the new place and that time.
local function walk(campaign, place, stop, steps, visit)
  local length, last = campaign.books.auctions, math.min(stop, place + steps)
  while place < last do
    local first = place - place % CHUNK
    local chunk = redis.call('HGET', campaign.key, first + CHUNK > length and 'ids' or chunk_field('ids', place))
    local ids = {}
    for i = place - first, math.min(CHUNK, last - first) - 1 do
      ids[#ids + 1] = chunk:sub(i * ID_BYTES + 1, (i + 1) * ID_BYTES)
    end
    for i, record in ipairs(redis.call('HMGET', campaign.key, unpack(ids))) do
      local due = visit(ids[i], record)
      if due then return place, due end
      place = place + 1
    end
  end
  return place, now
end

local function time_out(campaign, steps)
  local books, timeout = campaign.books, campaign.terms.timeout
  books.timeout_place, books.timeout_due = walk(campaign, books.timeout_place, books.auctions, steps, function(id, record)
    if record:byte() ~= OPEN then return end
    local _, bid, probability, value, rate, time, day = struct.unpack(RECORD, record)
    if age(time) < timeout then return now + timeout - age(time) end
    hold(books, -1, bid, value, rate, day)
    books.timeouts, books.expected_wins = books.timeouts + 1, books.expected_wins + probability
    books.version = books.version + 1
    redis.call('HSET', campaign.key, id, string.char(EXPIRED) .. record:sub(2))
  end)
end

-- Never passes an open bid, so a hold is always freed before its record goes.
local function forget(campaign, stop, steps)
  local books, retention, gone = campaign.books, campaign.terms.retention, {}
  local start = books.forget_place
  books.forget_place, books.forget_due = walk(campaign, start, stop, steps, function(id, record)
    local state, bid, _, value, rate, time, day = struct.unpack(RECORD, record)
    if age(time) < retention then return now + retention - age(time) end
    if state == CLAIMED or state == CLAIMED + 1 then -- its bill never came
      hold(books, -1, bid, value, rate, day)
      if state == CLAIMED then books.timeouts = books.timeouts + 1 end
      books.version = books.version + 1
    end
    gone[#gone + 1] = id
  end)
  for place = start - start % CHUNK, books.forget_place - CHUNK, CHUNK do
    gone[#gone + 1] = chunk_field('ids', place)
  end
  if #gone > 0 then redis.call('HDEL', campaign.key, unpack(gone)) end
end

-- Returns whether a cursor passed any record, and whether more is due.
local function expire(campaign, steps)
  local books = campaign.books
  if books.pending == 0 then books.timeout_place, books.timeout_due = books.auctions, now end
  local before = books.timeout_place + books.forget_place
  if now >= books.timeout_due then time_out(campaign, steps) end
  local stop = books.timeout_place
  if now >= books.forget_due and books.forget_place < stop then forget(campaign, stop, steps) end
  local more = (stop < books.auctions and now >= books.timeout_due)
    or (books.forget_place < stop and now >= books.forget_due)
  return books.timeout_place + books.forget_place ~= before, more
end

