-- Sets the value factor (ARGV[2]) and the estimates behind it (ARGV[3]), unless they were made from more conversions.

local campaign, found = open(KEYS[1], {'conversions'})
if not campaign or not found[5] then return 0 end
local totals, new = unpack_conversions(found[5]), unpack_conversions(ARGV[3])
if new.estimated_from <= totals.estimated_from or new.estimated_from > totals.counted then return 0 end
for _, name in ipairs({'estimated_from', 'estimated_predicted', 'estimated_value', 'ratio', 'error', 'mean_delay'}) do
  totals[name] = new[name]
end
campaign.books.factor, campaign.books.version = tonumber(ARGV[2]), campaign.books.version + 1
write(campaign, 'conversions', pack_conversions(totals))
save(campaign)
return 1
