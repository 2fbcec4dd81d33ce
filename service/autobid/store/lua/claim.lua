-- Claims auctions for campaigns: each is a compare-and-set on a field of a hash, and the reply is who has it now.
-- ARGV[1 + i] is the claims for KEYS[i]; see claims.py. A field is the auction's digest, and holds:
--
--   holder, stamp   the campaign, and the settings under which alone it may make a new bid
--   open_until      from then on the holder may have forgotten its bid, and can only repeat one that it still has
--   keep, expiry    each repeat keeps the claim for as long again, as it renews the bid's hold
--   shared          a second call has seen it, and may have got a bid
local CLAIM, CLAIM_2, CLAIM_2_BYTES = '<c6I6I6I4I4B', '<c6I6', 12
local NOBODY, NO_STAMP = string.rep('\0', 6), 0
local TIDY_EVERY, LOOKED_AT = 64, 3 -- for each new claim; so about a sixth of those stored have expired

local function unpack_claim(packed)
  if #packed == CLAIM_2_BYTES then
    local holder, expiry = struct.unpack(CLAIM_2, packed)
    return {holder = holder, expiry = expiry, open_until = 0, keep = 0, stamp = NO_STAMP, shared = 1}
  end
  local holder, expiry, open_until, keep, stamp, shared = struct.unpack(CLAIM, packed)
  return {holder = holder, expiry = expiry, open_until = open_until, keep = keep, stamp = stamp, shared = shared}
end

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

local function claim_all(key, requests)
  local ids, replies, writes, known, longest, added = {}, {}, {}, {}, 0, 0
  for at = 1, #requests, CLAIM_REQUEST_BYTES do ids[#ids + 1] = requests:sub(at, at + ID_BYTES - 1) end
  for i, packed in ipairs(redis.call('HMGET', key, unpack(ids))) do
    local id, replaced, only_unshared, wanted, stamp, open_for, keep =
      struct.unpack(CLAIM_REQUEST, requests, (i - 1) * CLAIM_REQUEST_BYTES + 1)
    local claim = known[id] or packed and unpack_claim(packed)
    if not claim then added = added + 1 end
    local is_live = claim and claim.expiry > now
    local is_set = not is_live or (claim.holder == replaced and (only_unshared == 0 or claim.shared == 0))
    if is_live then keep = math.max(keep, claim.keep) end
    if is_set then
      claim = {holder = wanted, expiry = 0, open_until = now + open_for, stamp = stamp, shared = 0}
    else
      claim.shared = 1
    end
    claim.keep, claim.expiry = keep, math.max(claim.expiry, now + keep)
    known[id], longest = claim, math.max(longest, keep)
    writes[2 * i - 1] = id
    writes[2 * i] = struct.pack(CLAIM, claim.holder, claim.expiry, claim.open_until, keep, claim.stamp, claim.shared)
    local is_open = is_set or now < claim.open_until
    replies[i] = struct.pack(CLAIM_REPLY, claim.holder, is_set and 1 or 0, is_open and claim.stamp or NO_STAMP)
  end
  redis.call('HSET', key, unpack(writes))
  if redis.call('PTTL', key) < longest then redis.call('PEXPIRE', key, string.format('%d', longest + 10000)) end
  tidy(key, added)
  return table.concat(replies)
end

local replies = {}
for i, key in ipairs(KEYS) do replies[i] = claim_all(key, ARGV[i + 1]) end
return replies
