-- Counts impressions that never reached a campaign's ledger. ARGV[2] is a token by which a replay is known, and
-- ARGV[2 + i] is JSON for KEYS[i]: the short stamp that the counts hold under, or 0 for any, and the counts by reason.

local function count(key, request)
  local campaign, found = open(key, {'skipped', 'skipped_by'})
  if not campaign then return found end
  local stamp, added = unpack(cjson.decode(request))
  if stamp ~= 0 and stamp ~= campaign.terms.stamp % (2 ^ 32 - 1) + 1 then return CHANGED end
  if found[6] ~= ARGV[2] then
    local counts = cjson.decode(found[5] or '{}')
    for reason, more in pairs(added) do counts[reason] = (counts[reason] or 0) + more end
    redis.call('HSET', key, 'skipped', cjson.encode(counts), 'skipped_by', ARGV[2])
  end
  return DONE
end

local replies = {}
for i, key in ipairs(KEYS) do replies[i] = count(key, ARGV[i + 2]) end
return replies
