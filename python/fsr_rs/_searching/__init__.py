"""`optimize`, by one trust-region method, and `stall`, by Newton's. Start at trust_region.py."""
