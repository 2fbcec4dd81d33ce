-- A day's wins by label. The labels that take the most money get the rows, by Space-Saving (Metwally, Agrawal and
-- El Abbadi, 2005): a new label evicts the lowest, and inherits its rank but none of its amounts. No row is kept for
-- `other`, which is the day's history less the rows.
--
-- A feature's labels are hashed to BUCKETS fields, so a win reads and writes a sixth of the table. Smaller ones would
-- more often evict a large label in its first minutes. Days form a ring.
--
--   labels:SLOT               the day, its credited conversions, their value, and the names of its features as JSON
--   labels:SLOT:BUCKET:NAME   the count of rows, the rows (see LabelRow in layout.py), and their labels as text
local ROWS_A_BUCKET, MOST_NAMES = 24, 16
local TEXT_BYTES, LEAST_TEXT_BYTES, CUT = 1600, 40, '\226\128\166' -- a bucket's room for labels, and an ellipsis
local NO_LABEL = '\255' -- it is no UTF-8, so no label is the same

local function day_field(day) return string.format('labels:%d', day % BREAKDOWN_DAYS) end
local function bucket_field(day, number, name) return string.format('labels:%d:%d:%s', day % BREAKDOWN_DAYS, number, name) end

local function save_day(campaign, entry)
  local packed = struct.pack(LABELLED_DAY, entry.day, entry.conversions, entry.converted)
  redis.call('HSET', campaign.key, day_field(entry.day), packed .. cjson.encode(entry.names))
end

-- Returns nil for a day that the ring has passed.
local function open_day(campaign, day)
  local packed = redis.call('HGET', campaign.key, day_field(day))
  if packed then
    local stored_day, conversions, converted, at = struct.unpack(LABELLED_DAY, packed)
    local names = cjson.decode(packed:sub(at))
    if stored_day > day then return end
    if stored_day == day then return {day = day, conversions = conversions, converted = converted, names = names} end
    for name in pairs(names) do
      for number = 0, BUCKETS - 1 do redis.call('HDEL', campaign.key, bucket_field(day, number, name)) end
    end
  end
  return {day = day, conversions = 0, converted = 0, names = {}}
end

local function has_room_for(campaign, entry, name)
  if entry.names[name] then return true end
  local count = 0
  for _ in pairs(entry.names) do count = count + 1 end
  if count >= MOST_NAMES then return false end
  entry.names[name] = 1
  save_day(campaign, entry)
  return true
end

local function row_start(place) return 2 + (place - 1) * LABEL_ROW_BYTES end

local function find_row(bucket, digest)
  local at = bucket:find(digest, 1, true)
  while at and at < row_start(bucket:byte() + 1) do
    local place = (at - row_start(1)) / LABEL_ROW_BYTES + 1
    if place % 1 == 0 then return place end
    at = bucket:find(digest, at + 1, true)
  end
end

local function lowest_row(bucket)
  local lowest, lowest_rank = nil, math.huge
  for place = 1, bucket:byte() do
    local _, inherited, spend_high, spend_low = struct.unpack(LABEL_RANK, bucket, row_start(place))
    local rank = inherited + spend_high * LIMB + spend_low
    if rank < lowest_rank then lowest, lowest_rank = place, rank end
  end
  return lowest, lowest_rank
end

local function with_row(bucket, place, row)
  return bucket:sub(1, row_start(place) - 1) .. row .. bucket:sub(row_start(place + 1))
end

-- Returns the bucket with an empty row for this label, and the row's place. A label is cut if long ones fill the room.
local function with_label(bucket, digest, label)
  local count, texts, at = bucket:byte(), {}, row_start(bucket:byte() + 1)
  local rows, place, inherited = bucket:sub(1, at - 1), count + 1, 0
  if count == ROWS_A_BUCKET then
    place, inherited = lowest_row(bucket)
    inherited = math.max(inherited, 1)
  end
  local room = TEXT_BYTES - LEAST_TEXT_BYTES * (ROWS_A_BUCKET - math.max(count, place))
  for other = 1, count do
    local after = at + 2 + struct.unpack('<H', bucket, at)
    texts[other] = bucket:sub(at, after - 1)
    if other ~= place then room = room - math.max(after - at - 2, LEAST_TEXT_BYTES) end
    at = after
  end
  if #label > room then label = label:sub(1, room - #CUT) .. CUT end
  texts[place] = struct.pack('<H', #label) .. label
  rows = with_row(rows, place, struct.pack(LABEL_ROW, digest, inherited, 0, 0, 0, 0, 0, 0, 0))
  return string.char(#texts) .. rows:sub(2) .. table.concat(texts), place
end

local function added_to_row(bucket, place, change)
  local digest, inherited, spend_high, spend_low, value_high, value_low, wins, conversions, converted =
    struct.unpack(LABEL_ROW, bucket, row_start(place))
  local spend, value = {spend_high, spend_low}, {value_high, value_low}
  add_limbs(spend, unpack(change.spend or ZERO))
  add_limbs(value, unpack(change.value or ZERO))
  return with_row(bucket, place, struct.pack(LABEL_ROW, digest, inherited, spend[1], spend[2], value[1], value[2],
    wins + (change.wins or 0), conversions + (change.conversions or 0), converted + (change.converted or 0)))
end

-- Adds a win or a conversion to the row of each of its labels. Only a win makes a row.
local function add_to_labels(campaign, entry, labels, change)
  for name, label in pairs(cjson.decode(labels)) do
    if has_room_for(campaign, entry, name) then
      if label == cjson.null then label = NO_LABEL end
      local hash = tonumber('0x' .. redis.sha1hex(label):sub(1, 12))
      local digest, field = struct.pack('<I6', hash), bucket_field(entry.day, hash % BUCKETS, name)
      local bucket = redis.call('HGET', campaign.key, field) or '\0'
      local place = find_row(bucket, digest)
      if not place and change.wins then bucket, place = with_label(bucket, digest, label) end
      if place then redis.call('HSET', campaign.key, field, added_to_row(bucket, place, change)) end
    end
  end
end

-- The field that keeps a win's labels for its conversions, after its auction is forgotten.
local function labels_field(id) return id:reverse() end

