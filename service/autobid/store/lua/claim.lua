-- Claims auctions for campaigns: each is a compare-and-set on a field of a hash, and the reply is who has it now.
-- ARGV[1 + i] is the claims for KEYS[i]; see claims.py. A field is the auction's digest, with a holder and an expiry.

local REQUEST, CLAIM, REQUEST_BYTES = '<c12c6c6d', '<c6I6', 32
local NOBODY = string.rep('\0', 6)
local TIDY_EVERY, LOOKED_AT = 64, 3 -- for each new claim; so about a sixth of those stored have expired

local function tidy(key, added)
  local count = redis.call('HINCRBY', key, 'added', added)
  if count < TIDY_EVERY then return end
  local page = redis.call('HSCAN', key, redis.call('HGET', key, 'cursor') or '0', 'COUNT', LOOKED_AT * count)
  local entries, gone = page[2], {'added'}
  for i = 1, #entries, 2 do
    if #entries[i] == ID_BYTES and struct.unpack('<I6', entries[i + 1], 7) <= now then gone[#gone + 1] = entries[i] end
  end
  redis.call('HDEL', key, unpack(gone))
  redis.call('HSET', key, 'cursor', page[1])
end

local function claim(key, requests)
  local ids, holders, writes, known, longest, added = {}, {}, {}, {}, 0, 0
  for at = 1, #requests, REQUEST_BYTES do ids[#ids + 1] = requests:sub(at, at + ID_BYTES - 1) end
  for i, packed in ipairs(redis.call('HMGET', key, unpack(ids))) do
    local id, refused, wanted, keep = struct.unpack(REQUEST, requests, (i - 1) * REQUEST_BYTES + 1)
    local holder, expiry = NOBODY, 0
    packed = known[id] or packed
    if packed then holder, expiry = struct.unpack(CLAIM, packed) else added = added + 1 end
    local is_set = expiry <= now or holder == refused
    if is_set then holder = wanted end
    known[id], longest = struct.pack(CLAIM, holder, math.max(expiry, now + keep)), math.max(longest, keep)
    writes[2 * i - 1], writes[2 * i], holders[i] = id, known[id], holder .. (is_set and '\1' or '\0')
  end
  redis.call('HSET', key, unpack(writes))
  if redis.call('PTTL', key) < longest then redis.call('PEXPIRE', key, string.format('%d', longest + 10000)) end
  tidy(key, added)
  return table.concat(holders)
end

local replies = {}
for i, key in ipairs(KEYS) do replies[i] = claim(key, ARGV[i + 1]) end
return replies
