-- Exact sums of ticks. A total is {high, low}, worth high * LIMB + low, with 0 <= low < LIMB.

local function add(total, ticks)
  local low = ticks % LIMB
  local high = total[1] + (ticks - low) / LIMB
  low = low + total[2]
  if low >= LIMB then high, low = high + 1, low - LIMB end
  total[1], total[2] = high, low
end

local ZERO = {0, 0}

-- cap - a - b. Exact whenever the result is small enough for a bid to come near it.
local function left(cap, a, b)
  return (cap[1] - a[1] - b[1]) * LIMB + (cap[2] - a[2] - b[2])
end

-- The value that a price must earn, rounded up. The factor keeps the product's own rounding error
-- from adding a tick.
local function cost(rate, price)
  local owed = rate * price
  if owed % 1 == 0 then return owed end
  return math.ceil(owed * (1 - 2 ^ -51))
end

-- The slack that a bid uses up if it wins.
local function slack_hold(rate, bid, value)
  local short = cost(rate, bid) - value
  return short > 0 and short or 0
end

