campaigns:
  boots:
    target_roi: 1.5
    max_bid: 0.02 # for one impression: 20 dollars CPM
    budget: 50
    timezone: Europe/Oslo
    frequency_cap: {wins: 2, window_s: 86400}
    openrtb:
      currency: USD
      default_value: 0.004
      targeting:
        country: {allow: [NO, SE]}
        domain: {block: [spam.example]}
      creatives:
        - id: hiking
          format: banner
          w: 300
          h: 250
          adomain: [shop.example]
          adm: <a href="https://shop.example/?auction=${AUTOBID_AUCTION_ID}">Boots</a>
