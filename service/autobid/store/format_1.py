"""What the first release stored, as far as it differs from today's layout."""

BOOKS = (
    *("version", "now", "auctions", "turns", "bids", "wins", "pending", "timeouts", "late_wins"),
    *("expected_wins", "reports", "paused", "not_running", "budget_exhausted", "roi_guard", "below_floor"),
    *("not_worth_it", "spend_high", "spend_low", "value_high", "value_low", "slack_high", "slack_low"),
    *("reserved_high", "reserved_low", "held_high", "held_low", "day", "day_spend_high", "day_spend_low"),
    *("day_reserved_high", "day_reserved_low", "eve_spend_high", "eve_spend_low", "log_dual", "stage"),
    *("binding", "model", "memory_pages", "lease_until", "seen", "seen_read", "outcomes", "outcomes_read"),
    *("timeout_place", "timeout_due", "forget_place", "forget_due"),
)
