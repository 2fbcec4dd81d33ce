-- Exact sums of ticks. A total is {high, low}, worth high * LIMB + low, with 0 <= low < LIMB.
-- Totals keep a campaign's first tick. A bid made after max_bid has grown is in ticks 10 ^ shift times as large.

local function limbs(ticks, shift)
  local low = ticks % LIMB
  local high = (ticks - low) / LIMB
  for _ = 1, shift do
    local tenfold = 10 * low
    low = tenfold % LIMB
    high = 10 * high + (tenfold - low) / LIMB
  end
  return high, low
end

local function add_limbs(total, high, low)
  high, low = high + total[1], low + total[2]
  if low >= LIMB then high, low = high + 1, low - LIMB elseif low < 0 then high, low = high - 1, low + LIMB end
  total[1], total[2] = high, low
end

local function add(total, ticks, shift)
  local low = total[2] + ticks
  if shift == 0 and 0 <= low and low < LIMB then -- as is usual. It spares each auction a dozen calls
    total[2] = low
  else
    add_limbs(total, limbs(ticks, shift))
  end
end

local ZERO = {0, 0}

-- cap - a - b - ticks. Its sign is always right.
local function left(cap, a, b, ticks, shift)
  if cap[1] == math.huge then return math.huge end
  local high, low = limbs(ticks, shift)
  return (cap[1] - a[1] - b[1] - high) * LIMB + (cap[2] - a[2] - b[2] - low)
end

-- An amount in the first tick, rounded to a larger one.
local function shifted(ticks, shift)
  return shift == 0 and ticks or math.floor(ticks / 10 ^ shift + 0.5)
end

-- The value that a price must earn, rounded up. The factor keeps the product's own rounding error
-- from adding a tick.
local function cost(rate, price)
  local owed = rate * price
  if owed % 1 == 0 then return owed end
  return math.ceil(owed * (1 - 2 ^ -51))
end

