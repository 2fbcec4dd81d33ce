-- Books an adjustment once. ARGV[2] on: its amounts (see wire.py), its id, its JSON, and the most there may be.
-- Returns a verdict, and with DONE or REPEAT the stored entry: the time, then the JSON.

local REPEAT, SPEND_UNDER_0, VALUE_UNDER_0, TOO_MANY = '\6', '\7', '\8', '\9'

local stamp, day, day_start, day_end, spend_high, spend_low, value_high, value_low, slack_high, slack_low =
  struct.unpack(ADJUSTMENT, ARGV[2])
local campaign, found = open(KEYS[1], {'adjusted', 'adjustment_id:' .. ARGV[3]})
if not campaign then return {found} end
if found[6] then
  rewrite(campaign.key)
  return {REPEAT, redis.call('HGET', campaign.key, found[6])}
end
if campaign.terms.stamp ~= stamp or now < day_start or now >= day_end then return {CHANGED} end

local books, row = campaign.books, {spend = {spend_high, spend_low}, value = {value_high, value_low}}
local adjusted, after = unpack_adjusted(found[5] or string.rep('\0', ADJUSTED_BYTES)), totals_of(books)
add_row(after, row, 1)
if after.spend[1] < 0 then return {SPEND_UNDER_0} end
if after.value[1] < 0 then return {VALUE_UNDER_0} end
if adjusted.number >= tonumber(ARGV[5]) then return {TOO_MANY} end

record_row(campaign, math.floor(now / QUARTER_MS), day, row)
books.spend, books.value, books.version = after.spend, after.value, books.version + 1
add_limbs(books.slack, slack_high, slack_low)
adjusted.number = adjusted.number + 1
add_limbs(adjusted.spend, spend_high, spend_low)
add_limbs(adjusted.value, value_high, value_low)
if campaign.terms.window > 0 and conversions_of(campaign).first_win_at > 0 then
  local totals = campaign.conversions
  totals.spend = math.max(totals.spend + spend_high * LIMB + spend_low, 0)
  totals.corrected = math.max(totals.corrected + value_high * LIMB + value_low, 0)
  save_conversions(campaign)
end

local field, entry = string.format('adjustment:%d', adjusted.number), struct.pack('<d', now) .. ARGV[4]
write(campaign, field, entry)
write(campaign, 'adjustment_id:' .. ARGV[3], field)
write(campaign, 'adjusted', pack_adjusted(adjusted))
save(campaign)
return {DONE, entry}
