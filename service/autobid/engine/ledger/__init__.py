"""The way to the ledger: a queue, and the codecs of bids, reports and conversions."""
