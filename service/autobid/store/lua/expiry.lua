-- Timeouts and retention. Auctions with the same two durations wait in one queue: a log of ids, in order of
-- time, with a cursor for each duration. Every call moves the cursors a bounded number of steps, so there
-- is no scan, and no timer that a worker owns. A change of settings starts another queue.

local HOUR = 3600000

local function log_name(queue)
  return queue.id == 0 and 'ids' or 'ids' .. queue.id
end

local function queue_of(campaign, record)
  for _, queue in ipairs(campaign.queues) do
    if queue.id == record.queue then return queue end
  end
end

local function queue_for(campaign, timeout, retention)
  local queues, id = campaign.queues, 0
  for _, queue in ipairs(queues) do
    if queue.timeout == timeout and queue.retention == retention then return queue end
    if queue.id == id then id = id + 1 end -- they are in order, so this finds the first that is free
  end
  table.insert(queues, id + 1, unpack_queue(struct.pack('<ddd', id, timeout, retention) .. string.rep('\0', 40)))
  return queues[id + 1]
end

-- An earlier entry of the same auction is passed over from now on, as its place is not the record's.
local function enqueue(queue, id, record)
  local added = queue.added or {}
  record.queue, record.place = queue.id, (queue.length + #added) % PLACE_WRAP
  queue.added, added[#added + 1] = added, id
end

local function save_with_queues(campaign)
  local packed = {}
  for _, queue in ipairs(campaign.queues) do
    local name, added = log_name(queue), queue.added
    if added then
      append(campaign, name, queue.length, redis.call('HGET', campaign.key, name), added)
      queue.length = queue.length + #added
    end
    if queue.forget_place < queue.length then
      packed[#packed + 1] = pack_queue(queue)
    else
      redis.call('HDEL', campaign.key, name)
    end
  end
  write(campaign, 'queues', table.concat(packed))
  return save(campaign)
end

-- Visits the records from `place` towards `stop` that `waits` picks, until one is younger than `duration`.
-- Returns the new place, and the time at which to come back.
local function walk(campaign, queue, place, stop, duration, waits, visit)
  local name, last = log_name(queue), math.min(stop, place + campaign.steps)
  while place < last do
    local first = place - place % CHUNK
    local chunk = redis.call('HGET', campaign.key, first + CHUNK > queue.length and name or chunk_field(name, place))
    local ids = {}
    for i = place - first, math.min(CHUNK, last - first) - 1 do
      ids[#ids + 1] = chunk:sub(i * ID_BYTES + 1, (i + 1) * ID_BYTES)
    end
    for i, packed in ipairs(redis.call('HMGET', campaign.key, unpack(ids))) do
      local record = packed and unpack_record(packed)
      local is_current = record and record.queue == queue.id and (not record.place or record.place == place % PLACE_WRAP)
      if is_current and waits(record) then
        local rest = duration - age(campaign, record)
        if rest > 0 then return place, campaign.clock + rest end
        visit(ids[i], record)
      end
      place, campaign.steps = place + 1, campaign.steps - 1
    end
  end
  return place, campaign.clock
end

local function awaits_report(record) return record.held and record.outcome ~= UNBILLED end

local function time_out(campaign, queue)
  local books = campaign.books
  queue.timeout_place, queue.timeout_due =
    walk(campaign, queue, queue.timeout_place, queue.length, queue.timeout, awaits_report, function(id, record)
      set_hold(campaign, record, false)
      close(books, record, true, true)
      books.version = books.version + 1
      redis.call('HSET', campaign.key, id, pack_record(record))
    end)
end

-- Never passes the other cursor, so a bid is remembered for as long as it awaits its report.
local function forget(campaign, queue)
  local books, start, gone = campaign.books, queue.forget_place, {}
  queue.forget_place, queue.forget_due =
    walk(campaign, queue, start, queue.timeout_place, queue.retention, assert, function(id, record)
      if record.held then -- its bill never came
        set_hold(campaign, record, false)
        books.timeouts, books.version = books.timeouts + (record.late and 0 or 1), books.version + 1
      end
      gone[#gone + 1] = id
    end)
  for place = start - start % CHUNK, queue.forget_place - CHUNK, CHUNK do
    gone[#gone + 1] = chunk_field(log_name(queue), place)
  end
  if #gone > 0 then redis.call('HDEL', campaign.key, unpack(gone)) end
end

local function must_time_out(campaign, queue)
  return queue.timeout_place < queue.length and campaign.clock >= queue.timeout_due
end

local function must_forget(campaign, queue)
  return queue.forget_place < queue.timeout_place and campaign.clock >= queue.forget_due
end

-- Frees holds first, and forgets with the steps that are left. Returns whether it passed any record.
local function expire(campaign, steps)
  campaign.steps = steps
  for _, queue in ipairs(campaign.queues) do
    if campaign.books.pending == 0 then queue.timeout_place, queue.timeout_due = queue.length, 0 end
    if must_time_out(campaign, queue) then time_out(campaign, queue) end
  end
  for _, queue in ipairs(campaign.queues) do
    if must_forget(campaign, queue) then forget(campaign, queue) end
  end
  if must_tidy_users(campaign) then tidy_users(campaign) end
  return campaign.steps < steps
end

