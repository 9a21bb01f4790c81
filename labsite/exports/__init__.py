"""De-identified exports of a study, as tables or as BIDS."""
