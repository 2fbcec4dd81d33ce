-- The evidence for a campaign's value factor: running figures, and a ring of periods that spans its window.

local RING = PERIODS + 2

local function conversions_of(campaign)
  if not campaign.conversions then
    local packed = redis.call('HGET', campaign.key, 'conversions') or string.rep('\0', CONVERSIONS_BYTES)
    campaign.conversions, campaign.periods = unpack_conversions(packed), {}
  end
  return campaign.conversions
end

-- What a period's conversions count for in estimates. One order counts for a few typical ones at most.
local function winsorised(totals, period)
  if period.orders == 0 then return 0 end
  local cap = math.exp(totals.log_sum / totals.orders) * math.max(3, math.min(0.7 * math.sqrt(totals.orders), 30))
  return math.min(period.converted - period.largest, (period.orders - 1) * cap) + math.min(period.largest, cap)
end

local function retire(totals, period)
  local converted, fading = winsorised(totals, period), math.exp(-math.min(period.orders / MEMORY, 1 / LEAST_PERIODS))
  totals.past_predicted = totals.past_predicted + period.predicted
  totals.past_converted = totals.past_converted + converted
  totals.recent_predicted = totals.recent_predicted * fading + period.predicted
  totals.recent_converted = totals.recent_converted * fading + converted
end

local function period_at(campaign, time)
  local number = math.floor(time / campaign.terms.window * PERIODS)
  local field = string.format('period:%d', number % RING)
  local packed = not campaign.periods[field] and redis.call('HGET', campaign.key, field)
  local period = campaign.periods[field] or packed and unpack_period(packed)
  if not period or period.number < number then
    if period then retire(campaign.conversions, period) end
    period = {number = number, predicted = 0, orders = 0, converted = 0, largest = 0}
  end
  campaign.periods[field] = period
  return period
end

local function save_conversions(campaign)
  if not campaign.conversions then return end
  write(campaign, 'conversions', pack_conversions(campaign.conversions))
  for field, period in pairs(campaign.periods) do write(campaign, field, pack_period(period)) end
end

