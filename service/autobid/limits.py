"""Every bound on input."""

BODY_BYTES = 2**20
NESTING = 64
BATCH_ITEMS = 1_000
PAGE_ITEMS = 1_000
CANDIDATES = 100
CAMPAIGN_ID_CHARS = 128
TEXT_CHARS = 256  # auction ids, segments and labels
FEATURES = 16
FEATURE_NAME_CHARS = 64
PRICE_POINTS = 10_000  # in a price_distribution
CREATIVES = 100
NATIVE_ASSETS = 100  # that one native request asks for
TARGETED_LABELS = 10_000  # in one list of a campaign's targeting, value factors or deals
VALUE_FACTOR = 1_000
AMOUNT = 1e18
MAX_BID = (1e-9, 1e12)
TARGET_ROI = (1e-12, 1e12)
HORIZON = 10**15
EXPIRY_HOURS = 48  # that an exchange may take to bill, by imp.exp
SECONDS = 30 * 86_400  # timeouts and retention
OPEN_REQUESTS = 4_096  # per worker
BODY_VALUES = 40_000  # in all of a body's lists and objects; the longest price_distribution has 30,000
BODY_OBJECTS = 10_000
URL_BYTES = 2**13
HEAD_BYTES = 2**16  # the request line and the headers
COMPARISONS = 100_000  # a bid request's impressions and deals, times the entries of its own lists
