-- Counts impressions that never became auctions. ARGV[2] is the stamp, ARGV[3] a token by which a replay
-- is known, and the rest are reasons.

local campaign, found = open(KEYS[1], {'skipped', 'skipped_by'})
if not campaign then return found end
if campaign.terms.stamp ~= tonumber(ARGV[2]) then return CHANGED end

if found[6] ~= ARGV[3] then
  local counts = cjson.decode(found[5] or '{}')
  for i = 4, #ARGV do counts[ARGV[i]] = (counts[ARGV[i]] or 0) + 1 end
  redis.call('HSET', campaign.key, 'skipped', cjson.encode(counts), 'skipped_by', ARGV[3])
end
return DONE
