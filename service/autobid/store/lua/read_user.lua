-- The wins and open bids that count against the frequency cap of the user whose digest is ARGV[2].

local campaign = open(KEYS[1], {})
return campaign and places_taken(campaign, ARGV[2]) or 0
