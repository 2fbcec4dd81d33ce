"""Steps of quasi-random sequences (Weyl's).

The multiples of each fall evenly in [0, 1), so a mix of bids comes out right even over a few auctions.
They are independent of each other, as no one is a rational multiple of another.
"""

FIRST_STEP = (5**0.5 - 1) / 2
SECOND_STEP = 2**0.5 - 1
THIRD_STEP = (13**0.5 - 3) / 2
